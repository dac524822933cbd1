"""The operator −a Δ + b with no flux through the boundary. It smooths fields, and makes random ones."""

from functools import cached_property

import numpy as np

from aet.base.arrays import Array
from aet.fem.factor import Factor, can_factor
from aet.fem.model import Assembly
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver


class ScreenedLaplacian:
    """The matrix ∫ a ∇φ_i·∇φ_j + b φ_i φ_j, whose second term is lumped.

    Args:
        assembly: Gives the first term, as it does for a conductivity.
        settings: Of the linear solves.
        diffusion: a.
        reaction: b, as a number or at this rank's nodes.
    """

    def __init__(
        self, assembly: Assembly, settings: Solver, diffusion: float, reaction: Array | float
    ) -> None:
        space = assembly.space
        self._assembly = assembly
        self._diffusion = np.full(len(space.nodes), diffusion)
        self._diagonal = reaction * space.weights
        matrix = assembly.stiffness()
        matrix.assemble(self._diffusion, self._diagonal)
        self._matrix = matrix
        self._solver = DriftingSolver(matrix, settings)
        self._can_factor = can_factor(matrix, settings)

    def apply(self, values: Array) -> Array:
        local = self._assembly.space.cells.local(values)
        return self._assembly.conduction(self._diffusion, local) + self._diagonal * values

    def solve(self, load: Array, tolerance: float) -> Array:
        return self._solver.solve(load, None, tolerance)

    def solve_all(self, loads: Array, tolerance: float) -> Array:
        """A solution for each row."""
        if self._can_factor:
            return self._factor.solve(loads)
        return np.array([self.solve(load, tolerance) for load in loads])

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self._matrix)
