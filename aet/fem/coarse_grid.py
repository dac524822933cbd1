"""A Cartesian grid laid over any mesh, as the coarse level of a preconditioner. It needs no nested meshes."""

from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.fem.backend import PETSc
from aet.fem.matrix import Matrix
from aet.fem.space import P1Space
from aet.geometry.mesh import corner_matrix


def grid_interpolation(matrix: Matrix, spacings: float) -> Any:
    """From the grid's unknowns to the matrix's. Those beyond the nodes, such as voltages, are in both.

    Args:
        matrix: Gives the mesh, and which rank owns each unknown.
        spacings: The grid's step, in mean distances between nodes.
    """
    space = matrix.space
    corners, weights = _hat_functions(space, _step(space, spacings))
    claims = space.comm.allgather(_determined_points(corners, space.cells.corners))
    corners = corners[: space.owned]
    claimed = np.concatenate(claims)
    kept, first_claims = np.unique(claimed, return_index=True)
    # A point belongs to the first rank that claims it, and PETSc numbers them rank by rank.
    numbers = np.argsort(np.argsort(first_claims))
    claimants = np.repeat(np.arange(len(claims)), [len(each) for each in claims])
    own_points = np.count_nonzero(claimants[first_claims] == space.comm.rank)

    places = np.searchsorted(kept, corners).clip(max=len(kept) - 1)
    weights = np.where(kept[places] == corners, weights[: space.owned], 0)
    weights /= weights.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    of_nodes = corner_matrix(weights, numbers[places], len(kept))

    further = matrix.petsc.getSize()[0] - space.size
    own_further = matrix.petsc.getLocalSize()[0] - space.owned
    rows = sparse.block_diag([of_nodes, sparse.eye_array(own_further, further)], format="csr")
    rows.eliminate_zeros()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    sizes = (rows.shape[0], None), (own_points + own_further, None)
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=space.comm)


def _determined_points(corners: Indices, cells: Indices) -> Indices:
    """Those of the grid's simplices that hold a whole cell. Others could make its matrix singular."""
    of_cells = corners[cells]
    is_within_one = (of_cells == of_cells[:, :1]).all(axis=(1, 2))
    return np.unique(of_cells[is_within_one, 0])


def _step(space: P1Space, spacings: float) -> float:
    """On a graded or stretched mesh, the largest cells must fit into the grid's too."""
    mean = (space.sum(space.weights.sum()) / space.size) ** (1 / space.dimension)
    widest = space.largest(np.ptp(space.cells.points[space.cells.corners], axis=1))
    return float(max(spacings * mean, 3 * widest))


def _hat_functions(space: P1Space, step: float) -> tuple[Indices, Array]:
    """For each node and ghost, the grid points of the simplex that holds it, and their weights there.

    Each square or cube of the grid is cut into simplices along its diagonal. The one that holds a node is
    the path from the lowest corner to the highest that takes the node's longest direction first.
    """
    points = space.cells.points
    reach = int(space.largest(np.abs(points)) / step) + 2
    # Off centre, so that a thin body does not lie along the grid's lines or diagonals.
    origin = reach + np.linspace(0.3, 0.6, space.dimension)
    lowest, offsets = np.divmod(points / step + origin, 1)
    directions = np.argsort(-offsets, axis=1, kind="stable")
    strides = (2 * reach) ** np.arange(space.dimension)
    moves = np.column_stack([lowest.astype(int) @ strides, strides[directions]])
    descending = np.take_along_axis(offsets, directions, axis=1)
    return moves.cumsum(axis=1), -np.diff(descending, axis=1, prepend=1, append=0)
