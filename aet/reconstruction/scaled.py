"""A dataset as an inverse problem, scaled so that one set of defaults serves any units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array
from aet.data.dataset import Dataset
from aet.fem.conduction import Conduction
from aet.fem.model import Assembly, WarmOperator
from aet.fem.settings import Solver
from aet.inverse.problem import InverseProblem
from aet.reconstruction.observations import DataModel
from aet.reconstruction.ordering import OrderedSpace, ordered
from aet.reconstruction.variations import Variations


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """Lengths are divided by the mesh's extent, σ by the background and each pattern by twice its peak.

    The paper's problem is already in these units. A row of any other quantity is divided by its mean size.

    Attributes:
        data: The dataset in the user's units, with the background and the sound speed that are used.
        problem: All that a method is given.
        observation: How the data follow from the interior quantity.
        system: The linear system that all patterns share.
        operators: The map from σ to the quantity, for each equation, in DOLFINx's order of the nodes.
        units: For each equation, the quantity's value that is 1 in the problem.
        assembly: Makes further matrices on the mesh.
        solver: Settings of the linear solves.
    """

    data: Dataset
    problem: InverseProblem
    space: OrderedSpace
    observation: DataModel
    system: Conduction
    operators: Sequence[WarmOperator]
    variation: Variations
    units: Array
    assembly: Assembly
    solver: Solver

    @property
    def background(self) -> float:
        return self.problem.background

    def interior_data(self, sigma: Array) -> Array:
        """The quantity of a σ at this rank's nodes, in a row for each equation. Both are relative."""
        return np.array([ordered(each, self.space).linearize(sigma).value for each in self.operators])

    def conductivity(self, unknown: Array) -> Array:
        """The relative σ that a method's unknown stands for."""
        return self.problem.parameter.conductivity(unknown)

    def forget(self) -> None:
        """Drop every warm start and old factor, so that what follows depends on the method's state alone."""
        self.system.forget()
        self.variation.forget()
        for operator in self.operators:
            operator.forget()
