"""A dataset as an inverse problem, scaled so that one set of defaults serves any units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aet.base.arrays import Array
from aet.data.dataset import Dataset
from aet.fem.conduction import Conduction, conduction
from aet.fem.model import Assembly, Model, Units
from aet.fem.settings import Solver
from aet.fem.total_variation import TotalVariation
from aet.inverse.problem import Bounds, InverseProblem
from aet.physics import is_power_density
from aet.reconstruction.observations import DataModel
from aet.reconstruction.ordering import OrderedOperator, OrderedSpace, OrderedVariation

# Data with impulses, and signals, tell H far more exactly than their noise level says. Other
# quantities may do so too.
_MORE_EXACT = 0.03


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """Lengths are divided by the mesh's extent, σ by the background and each pattern by twice its peak.

    The paper's problem is already in these units. A row of any other quantity is divided by its mean size.

    Attributes:
        data: The dataset in the user's units, with the background and the sound speed that are used.
        problem: All that a method is given.
        observation: How the data follow from the interior quantity.
        system: The linear system that all patterns share.
        operators: The map from σ to the quantity, for each equation.
        units: For each equation, the quantity's value that is 1 in the problem.
        known_fault: What is known to be wrong with the model before any solve, or "".
        assembly: Makes further matrices on the mesh.
        solver: Settings of the linear solves.
    """

    data: Dataset
    problem: InverseProblem
    space: OrderedSpace
    observation: DataModel
    system: Conduction
    operators: Sequence[OrderedOperator]
    variation: OrderedVariation
    units: Array
    known_fault: str
    assembly: Assembly
    solver: Solver

    @property
    def background(self) -> float:
        return self.problem.background

    def interior_data(self, sigma: Array) -> Array:
        """A row for each equation, in the problem's units."""
        return np.array([operator.linearize(sigma).value for operator in self.operators])

    def fitted(self, sigma: Array) -> dict[str, Array]:
        """The data that the problem's σ gives, in the user's units, by their name in `fields.npz`."""
        return self.observation.fitted(self.interior_data(sigma) * self.units[:, None])

    def forget(self) -> None:
        """Drop every warm start and old factor, so that what follows depends on the method's state alone."""
        self.system.forget()
        self.variation.forget()
        for operator in self.operators:
            operator.forget()


def scale(
    data: Dataset,
    model: Model,
    observation: DataModel,
    background: float,
    *,
    tau: float,
    bounds: Bounds,
    solver: Solver,
    known_fault: str = "",
) -> ScaledProblem:
    """The problem for one background. `prepare` finds the model, the observation and the background."""
    space = observation.nodes
    drive, factor = data.drive.relative(data.mesh, background)
    power_units = drive.amplitudes() ** 2 / factor
    if is_power_density(data.quantity):
        units = power_units
        exactness = _MORE_EXACT if data.outliers or data.signals else 1
    else:
        units = np.nanmean(np.abs(data.measured), axis=1)
        # A row that is small by cancellation, as a cross term is, still has the others' error of the solver.
        exactness = _MORE_EXACT * units.min() / units.max()
    tolerance = solver.tolerance_at(float(data.levels.min()) * exactness)
    system = conduction(model.assembly, data.mesh, drive.normalised(), solver, tolerance)
    unordered = model.operators(system, Units(sigma=background, power_density=power_units, data=units))
    operators = [OrderedOperator(operator, space) for operator in unordered]
    variation = OrderedVariation(TotalVariation(space.dofs, solver, tolerance), space)
    problem = InverseProblem(
        space=space,
        equations=[observation.equation(k, operator, units[k]) for k, operator in enumerate(operators)],
        variation=variation,
        bounds=bounds,
        p=observation.p,
        tau=tau,
        outliers=data.outliers,
        samples=None if observation.space is space else observation.space,
        grain=data.noise_grain or 1.0,
        background=background,
        is_power_density=is_power_density(data.quantity),
        solves=system.solves,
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
        known_fault=known_fault,
        assembly=model.assembly,
        solver=solver,
    )
