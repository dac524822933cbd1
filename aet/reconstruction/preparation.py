"""From a dataset to the problem that a method is given."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from aet.base.errors import InputError, require
from aet.data.dataset import Dataset
from aet.fem.calculus import Calculus
from aet.fem.conduction import conduction
from aet.fem.forward import model_of
from aet.fem.model import Model, Units
from aet.fem.settings import Solver
from aet.inverse.iteration import Stop
from aet.inverse.problem import Bounds, InverseProblem
from aet.physics import is_power_density, name_of
from aet.reconstruction.observations import DataModel, data_model
from aet.reconstruction.ordering import OrderedSpace, ordered
from aet.reconstruction.scaled import ScaledProblem
from aet.reconstruction.unknown import holding_known
from aet.reconstruction.variations import Variations

# Data with impulses, and signals, tell H far more exactly than their noise level says. Other
# quantities may do so too. The linear solves are then this much more exact.
_MORE_EXACT = 0.03


@dataclass(frozen=True, eq=False)
class UnscaledProblem:
    """A dataset with its model, before the background is chosen that σ is divided by.

    Attributes:
        data: The dataset, in the user's units. Every rank holds it, and solves on its own nodes.
        model: Gives the interior quantity.
        observation: How the data follow from that quantity.
        stop: Has τ of the discrepancy principle, and whether that is used.
        bounds: The box that σ stays in.
        solver: Settings of the linear solves.
    """

    data: Dataset
    model: Model
    observation: DataModel
    stop: Stop
    bounds: Bounds
    solver: Solver

    @classmethod
    def of(
        cls,
        data: Dataset,
        p: float,
        stop: Stop = Stop(),
        bounds: Bounds = Bounds(),
        solver: Solver = Solver(),
    ) -> Self:
        """Interior data are compared in the L^p norm."""
        require(p > 1, "p", "above 1", p)
        data.check_shapes()
        model = model_of(data.mesh, data.drive, data.quantity, solver)
        if model.rows != len(data.measured):
            raise InputError(
                f"the data have {len(data.measured)} rows, but the quantity {name_of(data.quantity)} "
                f"has {model.rows} for {len(data.drive)} patterns"
            )
        space = OrderedSpace(model.assembly.space, Calculus(model.assembly.space))
        return cls(data, model, data_model(data, space, p), stop, bounds, solver)

    def prepared(self, background: float) -> ScaledProblem:
        """The problem that a method solves: scaled, with σ held where it is known."""
        scaled = holding_known(self.scaled(background))
        return (
            scaled if self.stop.discrepancy else replace(scaled, problem=scaled.problem.without_discrepancy())
        )

    def scaled(self, background: float) -> ScaledProblem:
        """With σ free at every node, as it must be while the background is sought."""
        data, observation = self.data, self.observation
        space = observation.nodes
        drive, factor = data.drive.relative(data.mesh, background)
        power_units = drive.amplitudes() ** 2 / factor
        samples = None if observation.space is space else observation.space
        if is_power_density(data.quantity):
            units = power_units
            exactness = _MORE_EXACT if data.outliers or samples else 1
        else:
            units = np.nanmean(np.abs(data.measured), axis=1)
            # A row that is small by cancellation, as a cross term is, has the larger rows' solver error.
            exactness = _MORE_EXACT * units.min() / units.max()
        tolerance = self.solver.tolerance_at(float(data.levels.min()) * exactness)
        system = conduction(self.model.assembly, data.mesh, drive.normalised(), self.solver, tolerance)
        operators = self.model.operators(
            system, Units(sigma=background, power_density=power_units, data=units)
        )
        equations = [
            observation.equation(k, ordered(each, space), units[k]) for k, each in enumerate(operators)
        ]
        variation = Variations(data.mesh, space, self.solver, tolerance)
        problem = InverseProblem(
            space=space,
            equations=equations,
            variation=variation,
            bounds=self.bounds,
            p=observation.p,
            tau=self.stop.tau,
            outliers=data.outliers,
            samples=samples,
            grain=data.noise_grain or 1.0,
            background=background,
            is_power_density=is_power_density(data.quantity),
            solves=system.solves,
            mesh=data.mesh,
        )
        return ScaledProblem(
            data=replace(data, background=background),
            problem=problem,
            space=space,
            observation=observation,
            system=system,
            operators=operators,
            variation=variation,
            units=units,
            assembly=self.model.assembly,
            solver=self.solver,
        )
