"""Halving every edge of a mesh."""

import numpy as np

from aet.base.arrays import Array, Indices
from aet.geometry.mesh import Mesh

# A cell's edges in Basix's order. Their midpoints are numbered after its corners.
EDGES = {2: [(1, 2), (0, 2), (0, 1)], 3: [(2, 3), (1, 3), (1, 2), (0, 3), (0, 2), (0, 1)]}
# The children at a cell's corners, which come first.
_TIPS: dict[int, list[tuple[int, ...]]] = {
    2: [(0, 5, 4), (5, 1, 3), (4, 3, 2)],
    3: [(0, 9, 8, 7), (1, 9, 6, 5), (2, 8, 6, 4), (3, 7, 5, 4)],
}
_MIDDLE_TRIANGLE = (5, 3, 4)
# The octahedron between the tips is cut round a diagonal: that, and the ring of the other midpoints.
_DIAGONALS = [((4, 9), (5, 6, 8, 7)), ((5, 8), (4, 6, 9, 7)), ((6, 7), (4, 5, 9, 8))]


def halved(mesh: Mesh) -> Mesh:
    """The old nodes come first, and then the midpoints in the order of `edges`."""
    points = halved_points(mesh)
    middles = [
        len(mesh.points) + edge_numbers(mesh, *mesh.cells.T[[*pair]]) for pair in EDGES[mesh.dimension]
    ]
    return Mesh(points, children(np.column_stack([mesh.cells, *middles]), points))


def halved_points(mesh: Mesh) -> Array:
    first, second = np.divmod(mesh.edges, len(mesh.points))
    return np.concatenate([mesh.points, (mesh.points[first] + mesh.points[second]) / 2])


def edge_numbers(mesh: Mesh, first: Indices, second: Indices) -> Indices:
    low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
    return np.searchsorted(mesh.edges, low * len(mesh.points) + high)


def halved_numbers(mesh: Mesh, first: Indices, second: Indices) -> Indices:
    """Of the nodes of the halved mesh that lie between these. An old node lies between itself."""
    return np.where(first == second, first, len(mesh.points) + edge_numbers(mesh, first, second))


def ancestry(mesh: Mesh) -> list[Indices]:
    """The two older nodes that each node lies between, for each halving that made a mesh, the last first.

    The order of nodes and cells shows it, so it lasts in any file that keeps that order.
    """
    d, cells, size = mesh.dimension, mesh.cells, len(mesh.points)
    tips = _TIPS[d]
    halvings: list[Indices] = []
    while len(cells) % 2**d == 0:
        # The children at a cell's corners hold all its midpoints.
        at_corners = cells.reshape(-1, 2**d, d + 1)[:, : d + 1]
        nodes = np.empty((len(at_corners), np.max(tips) + 1), cells.dtype)
        nodes[:, tips] = at_corners
        parents, middles = np.split(nodes, [d + 1], axis=1)
        ends = np.tile(np.arange(size, dtype=np.int32)[:, None], 2)
        ends[middles] = parents[:, EDGES[d]]
        children_agree, old_come_first = (nodes[:, tips] == at_corners).all(), ends.max() < middles.min()
        if not (children_agree and old_come_first):
            break
        halvings.append(ends)
        cells, size = parents, int(ends.max()) + 1
    return halvings


def children(nodes: Indices, points: Array) -> Indices:
    """The halved cells, from each cell's corners and midpoints. The shortest diagonal keeps their shape."""
    if points.shape[1] == 2:
        return nodes[:, [*_TIPS[2], _MIDDLE_TRIANGLE]].reshape(-1, 3)
    # Unequal weights settle ties by direction. Rounding would make them depend on the partition.
    weights = 1 + 1e-6 * np.array([0, 1, np.pi])
    lengths = [(points[nodes[:, a]] - points[nodes[:, b]]) ** 2 @ weights for (a, b), _ in _DIAGONALS]
    shortest, halves = np.argmin(lengths, axis=0), np.empty((len(nodes), 8, 4), nodes.dtype)
    for number, (diagonal, ring) in enumerate(_DIAGONALS):
        inner = [(*diagonal, ring[k - 1], ring[k]) for k in range(4)]
        halves[shortest == number] = nodes[shortest == number][:, _TIPS[3] + inner]
    return halves.reshape(-1, 4)
