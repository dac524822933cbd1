"""The gradient, the divergence and a smoother of P1 fields, for a user's own parts."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.fem.form_assembly import FormAssembly
from aet.fem.screened import ScreenedLaplacian
from aet.fem.settings import Solver
from aet.fem.space import P1Space
from aet.geometry.mesh import Mesh, corner_matrix

# Each length has a factor or a multigrid of its own.
_KEPT_SMOOTHERS = 4
_TOLERANCE = 1e-9


class Calculus:
    """Nodal arrays are in DOLFINx's order, and a rank's cells in the order of the user's mesh."""

    def __init__(self, space: P1Space) -> None:
        self._space = space

    @property
    def volumes(self) -> Array:
        return self._own.volumes

    def gradient(self, values: Array) -> Array:
        space = self._space
        return np.asarray(self._gradient @ space.cells.local(values)).reshape(-1, space.dimension)

    def divergence(self, flux: Array) -> Array:
        load = self._gradient.T @ (self.volumes[:, None] * flux).ravel()
        return -self._space.cells.accumulated(load) / self._space.weights

    def smooth(self, values: Array, length: float) -> Array:
        return self._smoother(diffusion=length**2).solve(self._space.weights * values, _TOLERANCE)

    @cached_property
    def _smoother(self) -> Callable[..., ScreenedLaplacian]:
        new = partial(ScreenedLaplacian, FormAssembly(self._space), Solver(), reaction=1.0)
        return lru_cache(_KEPT_SMOOTHERS)(new)

    @cached_property
    def _own(self) -> Mesh:
        """This rank's cells, with its nodes and ghosts."""
        cells = self._space.cells
        return Mesh(cells.points, cells.corners[np.argsort(self._space.domain.topology.original_cell_index)])

    @cached_property
    def _gradient(self) -> sparse.csr_array:
        own = self._own
        slopes = own.hat_gradients.reshape(-1, own.dimension + 1)
        return corner_matrix(slopes, own.cells.repeat(own.dimension, axis=0), len(own.points))
