"""Matrices of the form ∫ ∇φ_i·C∇φ_j + diagonal, assembled again and again."""

from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.fem.backend import PETSc
from aet.fem.cells import Cells
from aet.geometry.mesh import corner_matrix


class Stiffness:
    """A kernel sums the upper triangle on each rank, and PETSc spreads it over `matrix`.

    held: local nodes that keep only their diagonal entry.
    constant: entries to add, by PETSc's numbers. The last rank owns its unknowns beyond the nodes.
    """

    def __init__(
        self, cells: Cells, held: Mask | None = None, constant: sparse.coo_array | None = None
    ) -> None:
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
        if held is not None:
            rows, columns = full.tocoo().coords
            self._mirror[(held[rows] | held[columns]) & (rows != columns)] = upper.nnz  # which stays 0
        self._upper, self._entries = np.zeros(upper.nnz + 1), np.zeros(full.nnz)
        self._is_in_place = cells.comm.size == 1 and constant is None
        if self._is_in_place:  # PETSc can read the entries where they lie
            indices = (each.astype(PETSc.IntType) for each in (full.indptr, full.indices))
            self.matrix = PETSc.Mat().createAIJWithArrays(size, (*indices, self._entries), comm=cells.comm)
        else:
            self.matrix = self._spread(full, constant)
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self, kernel: str, coefficient: Any, diagonal: Array) -> None:
        self._upper.fill(0)
        self.cells.run(kernel, self._slots, coefficient, self._upper)
        self._upper[self._diagonal] += diagonal
        self._upper.take(self._mirror, out=self._entries[: len(self._mirror)], mode="clip")
        if self._is_in_place:
            self.matrix.stateIncrease()
        else:
            self.matrix.setValuesCOO(self._entries, PETSc.InsertMode.INSERT_VALUES)

    def _spread(self, pattern: sparse.csr_array, constant: sparse.coo_array | None) -> Any:
        cells, owned = self.cells, self.cells.owned
        local = np.arange(len(cells.points), dtype=np.int32)
        numbers = cells.index_map.local_to_global(local).astype(PETSc.IntType)
        places = [numbers[each] for each in pattern.tocoo().coords]
        if constant is not None and cells.comm.rank == cells.comm.size - 1:
            owned += constant.shape[0] - cells.index_map.size_global
            pairs = zip(places, constant.coords, strict=True)
            places = [np.concatenate(pair, dtype=PETSc.IntType) for pair in pairs]
            self._entries = np.concatenate([self._entries, constant.data])
        matrix = PETSc.Mat().create(cells.comm)
        matrix.setSizes(((owned, None), (owned, None)))
        matrix.setType("aij")
        matrix.setPreallocationCOO(*places)
        return matrix
