"""A mesh of triangles or tetrahedra."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices, Mask
from aet.base.cache import digest

# A surface counts as planar if z varies by less than this share of its extent.
FLAT = 1e-6
_CELLS_AT_ONCE = 100_000
# The steps along a facet's edge, for distances from the boundary.
_LATTICE = 6


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of triangles or tetrahedra. Every field has one value for each node, in this order.

    Args:
        points: The N nodes' coordinates in your unit of length, with the shape (N, 2) or (N, 3).
        cells: For each cell, the numbers of its 3 or 4 nodes, counted from 0.
        groups: The nodes of each named part of the boundary, such as an electrode.
        regions: The cells of each named part of the body, such as a tissue.
    """

    points: Array
    cells: Indices
    groups: Mapping[str, Indices] = field(default_factory=dict, kw_only=True)
    regions: Mapping[str, Indices] = field(default_factory=dict, kw_only=True)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.points, self.cells)

    @cached_property
    def centre(self) -> Array:
        return (self.points.min(axis=0) + self.points.max(axis=0)) / 2

    @cached_property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    def relative(self, points: Array) -> Array:
        """Coordinates in which this mesh is centred and has extent 1."""
        return (points - self.centre) / self.extent

    def edge_vectors(self) -> Array:
        """From each cell's first corner to its others (M x d x d)."""
        return self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]

    @cached_property
    def volumes(self) -> Array:
        sizes = []
        for cells in np.array_split(self.cells, 1 + len(self.cells) // _CELLS_AT_ONCE):
            a, b, *c = (
                self.points[cells[:, k + 1]] - self.points[cells[:, 0]] for k in range(self.dimension)
            )
            sizes.append((np.cross(a, b) * c[0]).sum(axis=1) if c else a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
        return np.abs(np.concatenate(sizes)) / math.factorial(self.dimension)

    @cached_property
    def weights(self) -> Array:
        """The integral of each node's hat function."""
        return self._share(self.cells, self.volumes)

    @cached_property
    def spacing(self) -> float:
        """The typical distance between nodes."""
        return float(np.average(self.weights ** (1 / self.dimension), weights=self.weights))

    @cached_property
    def stretch(self) -> float:
        """The worst cell's longest edge to the power d, over d! times its volume: 2 for half a square."""
        pairs = itertools.combinations(self.cells.T, 2)
        squares = reduce(np.maximum, (((self.points[a] - self.points[b]) ** 2).sum(axis=1) for a, b in pairs))
        return float((squares ** (self.dimension / 2) / self.volumes).max() / math.factorial(self.dimension))

    @cached_property
    def blur(self) -> Array:
        """Near each node, linear interpolation smooths a function like a kernel of this variance per axis."""
        d, pairs = self.dimension, itertools.combinations(self.cells.T, 2)
        squares = sum(((self.points[a] - self.points[b]) ** 2).sum(axis=1) for a, b in pairs)
        return self._share(self.cells, self.volumes * squares / (d * (d + 1) * (d + 2))) / self.weights

    @cached_property
    def hat_gradients(self) -> Array:
        """The gradient of each corner's hat function on each cell (M x d x (d+1))."""
        inverse = np.linalg.inv(self.edge_vectors())
        return np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)

    @cached_property
    def boundary(self) -> Indices:
        """The facets that belong to one cell only."""
        on_rim = self._on_rim()
        corners = np.sort(self.cells[on_rim[self.cells].sum(axis=1) >= self.dimension], axis=1)
        facets = np.concatenate([np.delete(corners, k, axis=1) for k in range(self.dimension + 1)])
        facets = facets[on_rim[facets].all(axis=1)]
        facets = facets[np.lexsort(facets.T)]
        differs = np.r_[True, (facets[1:] != facets[:-1]).any(axis=1), True]
        return facets[differs[1:] & differs[:-1]]

    @cached_property
    def edges(self) -> Indices:
        """Each as low · N + high, sorted."""
        pairs = itertools.combinations(self.cells.T.astype(np.int64, copy=False), 2)
        keys = np.concatenate([np.minimum(a, b) * len(self.points) + np.maximum(a, b) for a, b in pairs])
        keys.sort()
        return keys[np.r_[True, keys[1:] != keys[:-1]]]

    @cached_property
    def boundary_weights(self) -> Array:
        """The integral of each node's hat function over the boundary."""
        return self._share(self.boundary, self.areas(self.boundary))

    def areas(self, facets: Indices) -> Array:
        edges = self.points[facets[:, 1:]] - self.points[facets[:, :1]]
        return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / math.factorial(self.dimension - 1)

    def near_boundary(self, distance: float) -> Mask:
        """The nodes within this distance of the boundary, as measured to a lattice on each facet."""
        from scipy.spatial import KDTree

        steps = itertools.product(range(_LATTICE + 1), repeat=self.dimension)
        shares = np.array([each for each in steps if sum(each) == _LATTICE]) / _LATTICE
        lattice = (shares @ self.points[self.boundary]).reshape(-1, self.dimension)
        found, _ = KDTree(lattice).query(self.points, distance_upper_bound=distance * (1 + 1e-9))
        return np.asarray(np.isfinite(found))

    def grown(self, nodes: Mask) -> Mask:
        """With their neighbours."""
        grown = nodes.copy()
        grown[self.cells[nodes[self.cells].any(axis=1)]] = True
        return grown

    def neighbours(self) -> sparse.csr_array:
        """1 where two different nodes share a cell."""
        first, second = np.nonzero(~np.eye(self.dimension + 1, dtype=bool))
        rows, columns = self.cells[:, first].ravel(), self.cells[:, second].ravel()
        pairs = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(self.points),) * 2)
        pairs.data[:] = 1.0
        return pairs

    def _on_rim(self) -> Mask:
        """Round an inner node every facet is met twice, so their hashes cancel. This spares a sort."""
        marks = np.random.default_rng(0).integers(2**62, size=len(self.points)) * 2 + 1
        sums = np.zeros(len(self.points), np.int64)
        for cells in np.array_split(self.cells, 1 + len(self.cells) // _CELLS_AT_ONCE):
            own = marks[cells.T]
            hashes = [np.prod(np.delete(own, k, axis=0), axis=0) for k in range(len(own))]
            every = np.bitwise_xor.reduce(hashes)
            for nodes, opposite in zip(cells.T, hashes, strict=True):
                np.bitwise_xor.at(sums, nodes, every ^ opposite)
        return sums != 0

    def _share(self, simplices: Indices, sizes: Array) -> Array:
        corners = simplices.shape[1]
        shares = np.bincount(simplices.ravel(), np.repeat(sizes / corners, corners), len(self.points))
        return np.asarray(shares, dtype=float)


def corner_matrix(values: Array, corners: Indices, columns: int) -> sparse.csr_array:
    """The matrix whose row k holds `values[k]` in the columns `corners[k]`."""
    starts = np.arange(0, corners.size + 1, corners.shape[1])
    return sparse.csr_array((values.flatten(), corners.flatten(), starts), shape=(len(corners), columns))
