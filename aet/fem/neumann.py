"""∇·(σ∇u) = 0 with σ ∂u/∂ν = f."""

import numpy as np

from aet.base.arrays import Array
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space
from aet.fem.stiffness import Stiffness


class NeumannSolver:
    """One matrix and preconditioner for all currents, and for their states and adjoints."""

    def __init__(self, space: P1Space, settings: Solver, tolerance: float) -> None:
        self.space, self.tolerance = space, tolerance
        self._stiffness = Stiffness(space.cells)
        self._solver = DriftingSolver(self._stiffness, settings)
        self._assembled_for: Array | None = None
        self._boundary = space.boundary_load(np.ones(space.size))
        # Grounding one node removes the null space, and changes no gradient under a balanced load.
        scale = space.sum(space.weights.sum()) ** (1 - 2 / space.dimension)
        self._ground = scale * (space.nodes[: space.owned] == 0)

    def forget(self) -> None:
        self._solver.forget()

    def precondition(self, load: Array) -> Array:
        return self._solver.precondition(load)

    def load(self, current: Array) -> Array:
        """The load of a current given at all nodes of the mesh, less its mean over the boundary."""
        load = self.space.boundary_load(current)
        return load - self._boundary * (self.space.sum(load.sum()) / self.space.sum(self._boundary.sum()))

    def solve(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        """σ has its ghosts. Passing the same array again skips the assembly."""
        if sigma is not self._assembled_for:
            self._stiffness.assemble("stiffness", sigma, self._ground)
            self._assembled_for = sigma
        return self._solver.solve(load, guess, min(slack * self.tolerance, 0.01))
