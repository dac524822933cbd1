"""Matrices of the form ∫ ∇φ_i·C∇φ_j + diagonal, for a coefficient C that is constant on each cell."""

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.fem.backend import PETSc
from aet.fem.linear_map import LinearMap, petsc_matrix
from aet.fem.space import P1Space
from aet.geometry.mesh import corner_matrix


def tensor_entries(dimension: int) -> list[tuple[int, int]]:
    """The order in which a symmetric tensor's entries are given."""
    return [(a, b) for a in range(dimension) for b in range(a, dimension)]


class Stiffness:
    """The entries are linear in C, so assembling `matrix` is one stored sparse product on each rank."""

    def __init__(self, space: P1Space, tensor: bool = False) -> None:
        self.space = space
        size = len(space.nodes)
        # The matrix is symmetric: only its upper triangle is computed.
        i, j = np.triu_indices(space.dimension + 1)
        first, second = space.corners[:, i].astype(np.int64), space.corners[:, j].astype(np.int64)
        pairs, slots = np.unique(
            np.minimum(first, second) * size + np.maximum(first, second), return_inverse=True
        )
        rows, columns = np.divmod(pairs, size)
        self._diagonal = np.flatnonzero(rows == columns)[: space.owned]
        upper = sparse.csr_array((np.arange(1, len(pairs) + 1), (rows, columns)), shape=(size, size))
        pattern = sparse.csr_array(upper.maximum(upper.T))
        pattern.sort_indices()
        self._mirror = pattern.data - 1

        def product(a: int, b: int) -> Array:
            return space.volumes[:, None] * space.hat_gradients[:, a, i] * space.hat_gradients[:, b, j]

        if tensor:
            blocks = [product(a, b) + (a != b) * product(b, a) for a, b in tensor_entries(space.dimension)]
        else:
            blocks = [np.sum([product(a, a) for a in range(space.dimension)], axis=0)]
        spread = corner_matrix(np.concatenate(blocks), np.tile(slots, (len(blocks), 1)), len(pairs))
        self._upper = LinearMap(petsc_matrix(spread.T.tocsr()))

        self._entries = np.zeros(len(self._mirror))
        self.matrix = PETSc.Mat().create(space.comm)
        self.matrix.setSizes(((space.owned, None), (space.owned, None)))
        self.matrix.setType("aij")
        indices = (space.global_dofs[each].astype(PETSc.IntType) for each in pattern.tocoo().coords)
        self.matrix.setPreallocationCOO(*indices)
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self, coefficient: Array, diagonal: Array) -> None:
        upper = self._upper(coefficient)
        upper[self._diagonal] += diagonal
        upper.take(self._mirror, out=self._entries, mode="clip")
        self.matrix.setValuesCOO(self._entries, PETSc.InsertMode.INSERT_VALUES)
