"""The gradient, the divergence and a smoother of P1 fields, for a user's own parts."""

from functools import cached_property, lru_cache

import numpy as np

from aet.base.arrays import Array
from aet.fem.form_assembly import FormAssembly
from aet.fem.screened import ScreenedLaplacian
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import P1Space
from aet.geometry.mesh import Mesh, corner_matrix

# Each length has a factor or a multigrid of its own.
_KEPT_SMOOTHERS = 4


class Calculus:
    """Nodal arrays are in DOLFINx's order, and a rank's cells in the order of the user's mesh.

    Attributes:
        volumes: The size of each of this rank's cells.
    """

    def __init__(self, space: P1Space) -> None:
        self._space = space
        corners = space.cells.corners[np.argsort(space.domain.topology.original_cell_index)]
        own = Mesh(space.cells.points, corners)
        self.volumes = own.volumes
        slopes = own.hat_gradients.reshape(-1, space.dimension + 1)
        self._gradient = corner_matrix(slopes, corners.repeat(space.dimension, axis=0), len(own.points))
        self._smoother = lru_cache(_KEPT_SMOOTHERS)(self._new_smoother)

    def gradient(self, values: Array) -> Array:
        space = self._space
        return np.asarray(self._gradient @ space.cells.local(values)).reshape(-1, space.dimension)

    def divergence(self, flux: Array) -> Array:
        load = self._gradient.T @ (self.volumes[:, None] * flux).ravel()
        return -self._space.cells.accumulated(load) / self._space.weights

    def smooth(self, values: Array, length: float) -> Array:
        return self._smoother(length).solve(self._space.weights * values, TIGHT)

    def _new_smoother(self, length: float) -> ScreenedLaplacian:
        return ScreenedLaplacian(self._assembly, Solver(), diffusion=length**2, reaction=1.0)

    @cached_property
    def _assembly(self) -> FormAssembly:
        return FormAssembly(self._space)
