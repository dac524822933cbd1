"""Which cell holds a point."""

import numpy as np
import scipy  # which loads `spatial` on first use; a command that only draws is spared its import
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.geometry.mesh import Mesh, corner_matrix

_CANDIDATES = (1, 8, 64, 512)
_BATCH = 500_000
_ROUNDING = 1e-9


class Locator:
    """Tries the cells with the nearest centroids, more of them for the points that need it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        corners = mesh.points[mesh.cells]
        self._centroids = corners.mean(axis=1)
        self._reach = np.linalg.norm(corners - self._centroids[:, None], axis=2).max()
        self._tree = scipy.spatial.KDTree(self._centroids, balanced_tree=False)

    def interpolation(self, points: Array) -> tuple[sparse.csr_array, Mask]:
        """The matrix that evaluates a P1 field at the points, and which of them are inside.

        A point outside takes the value of a nearby point on the boundary.
        """
        cells = np.zeros(len(points), dtype=int)
        hats = np.zeros((len(points), self._mesh.dimension + 1))
        undecided = np.arange(len(points))
        for count in _CANDIDATES:
            count = min(count, len(self._centroids))
            again = np.zeros(len(points), dtype=bool)
            for batch in np.array_split(undecided, 1 + len(undecided) * count // _BATCH):
                distances, near = self._tree.query(points[batch], k=range(1, count + 1))
                offsets = points[batch, None] - self._centroids[near]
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
