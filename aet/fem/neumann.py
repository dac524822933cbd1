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
        self._stiffness = Stiffness(space)
        self._solver = DriftingSolver(self._stiffness, settings)
        self._assembled_for: Array | None = None
        self._boundary = space.boundary_load(np.ones(space.index_map.size_global))
        # Grounding one node removes the null space, and changes no gradient under a balanced load.
        scale = space.sum(space.volumes.sum()) ** (1 - 2 / space.dimension)
        self._ground = scale * (space.nodes[: space.owned] == 0)

    def forget(self) -> None:
        self._solver.forget()

    def load(self, current: Array) -> Array:
        """The load of a current given at all nodes of the mesh, less its mean over the boundary."""
        load = self.space.boundary_load(current)
        return load - self._boundary * (self.space.sum(load.sum()) / self.space.sum(self._boundary.sum()))

    def solve(self, cell_sigma: Array, load: Array, guess: Array, slack: float = 1.0) -> Array:
        """`cell_sigma` is σ's mean on each cell. Passing the same array again skips the assembly."""
        if cell_sigma is not self._assembled_for:
            self._stiffness.assemble(cell_sigma, self._ground)
            self._assembled_for = cell_sigma
        return self._solver.solve(load, guess, min(slack * self.tolerance, 0.01))
