"""Matrices of the form ∫ ∇φ_i·C∇φ_j + diagonal, assembled again and again."""

from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.fem.backend import PETSc
from aet.fem.cells import Cells
from aet.geometry.mesh import corner_matrix


class Stiffness:
    """A kernel sums the upper triangle on each rank, and PETSc spreads it over `matrix`."""

    def __init__(self, cells: Cells) -> None:
        self.cells, size, width = cells, len(cells.points), cells.dimension + 1
        incidence = corner_matrix(np.ones(cells.corners.shape, bool), cells.corners, size)
        upper = sparse.triu(incidence.T @ incidence, format="csr")
        upper.sort_indices()
        starts, columns = upper.indptr.astype(np.int32), upper.indices.astype(np.int32)
        self._slots = np.empty((cells.padded, width * (width + 1) // 2), np.int32)
        cells.run("find_slots", starts, columns, self._slots)
        self._diagonal = starts[: cells.owned].astype(int)

        numbered = sparse.csr_array(
            (np.arange(1, upper.nnz + 1, dtype=np.int32), columns, starts), upper.shape
        )
        full = sparse.csr_array(numbered.maximum(numbered.T))
        full.sort_indices()
        self._mirror = full.data.astype(int) - 1
        self._upper, self._entries = np.zeros(upper.nnz), np.zeros(full.nnz)
        if cells.comm.size == 1:  # PETSc can then read the entries where they lie
            indices = (each.astype(PETSc.IntType) for each in (full.indptr, full.indices))
            self.matrix = PETSc.Mat().createAIJWithArrays(size, (*indices, self._entries), comm=cells.comm)
        else:
            numbers = cells.index_map.local_to_global(np.arange(size, dtype=np.int32)).astype(PETSc.IntType)
            self.matrix = PETSc.Mat().create(cells.comm)
            self.matrix.setSizes(((cells.owned, None), (cells.owned, None)))
            self.matrix.setType("aij")
            self.matrix.setPreallocationCOO(*(numbers[each] for each in full.tocoo().coords))
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self, kernel: str, coefficient: Any, diagonal: Array) -> None:
        self._upper.fill(0)
        self.cells.run(kernel, self._slots, coefficient, self._upper)
        self._upper[self._diagonal] += diagonal
        self._upper.take(self._mirror, out=self._entries, mode="clip")
        if self.cells.comm.size == 1:
            self.matrix.stateIncrease()
        else:
            self.matrix.setValuesCOO(self._entries, PETSc.InsertMode.INSERT_VALUES)
