"""Which cell holds a point."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads `spatial` on first use; a command that only draws is spared its import
from cachetools import LRUCache, cached
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.base.cache import digest
from aet.geometry.mesh import Mesh, corner_matrix

_CANDIDATES = (1, 8, 64, 512)
_BATCH = 500_000
_ROUNDING = 1e-9
# About 70 MB, which is enough to simulate on the default ball.
_KEPT_ENTRIES = 6_000_000


class Locator:
    """Tries the cells with the nearest centroids, more of them for the points that need it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    @cached_property
    def _tree(self) -> Any:
        return scipy.spatial.KDTree(self._mesh.points[self._mesh.cells].mean(axis=1), balanced_tree=False)

    @cached_property
    def _reach(self) -> float:
        """The furthest that any cell's corner is from its centroid."""
        corners = self._mesh.points[self._mesh.cells]
        return float(np.linalg.norm(corners - self._tree.data[:, None], axis=2).max())

    @cached(
        LRUCache(_KEPT_ENTRIES, getsizeof=lambda matrix: matrix.nnz),
        key=lambda self, points: digest(self._mesh.fingerprint, points),
    )
    def shared_interpolation(self, points: Array) -> sparse.csr_array:
        """The matrix of `interpolation`, for points that will come again. The caller must not change it."""
        return self.interpolation(points)[0]

    def interpolation(self, points: Array) -> tuple[sparse.csr_array, Mask]:
        """The matrix that evaluates a P1 field at the points, and which of them are inside.

        A point outside takes the value of a nearby point on the boundary.
        """
        centroids = self._tree.data
        cells = np.zeros(len(points), dtype=int)
        hats = np.zeros((len(points), self._mesh.dimension + 1))
        undecided = np.arange(len(points))
        for count in _CANDIDATES:
            count = min(count, len(centroids))
            again = np.zeros(len(points), dtype=bool)
            for batch in np.array_split(undecided, 1 + len(undecided) * count // _BATCH):
                distances, near = self._tree.query(points[batch], k=range(1, count + 1))
                offsets = points[batch, None] - centroids[near]
                values = np.einsum("pcd,pcdk->pck", offsets, self._mesh.hat_gradients[near])
                values += 1 / hats.shape[1]
                best = np.arange(len(batch)), values.min(axis=2).argmax(axis=1)
                cells[batch], hats[batch] = near[best], values[best]
                again[batch] = (hats[batch].min(axis=1) < -_ROUNDING) & (distances[:, -1] <= self._reach)
            undecided = np.flatnonzero(again)
        inside = hats.min(axis=1) >= -_ROUNDING
        hats = hats.clip(min=0)
        hats /= hats.sum(axis=1, keepdims=True)
        return corner_matrix(hats, self._mesh.cells[cells], len(self._mesh.points)), inside
