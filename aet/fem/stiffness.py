"""Matrices of the form ∫ ∇φ_i·C∇φ_j + diagonal, assembled again and again."""

from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.fem.backend import PETSc
from aet.fem.space import P1Space


class Stiffness:
    """A kernel sums the upper triangle on each rank, and PETSc spreads it over `matrix`.

    held: local nodes that keep only their diagonal entry.
    constant: entries to add, by PETSc's numbers. The last rank owns its unknowns beyond the nodes.
    """

    def __init__(
        self, space: P1Space, held: Mask | None = None, constant: sparse.coo_array | None = None
    ) -> None:
        self.space = space
        places = space.sparsity.places
        count = space.sparsity.count
        self._places = places.data
        if held is not None:
            rows, columns = places.tocoo().coords
            self._places = places.data.copy()
            self._places[(held[rows] | held[columns]) & (rows != columns)] = count  # which stays 0
        self._upper = np.zeros(count + 1)
        self._entries = np.zeros(places.nnz)
        self._is_in_place = space.comm.size == 1 and constant is None
        if self._is_in_place:  # PETSc can read the entries where they lie
            indices = (each.astype(PETSc.IntType, copy=False) for each in (places.indptr, places.indices))
            csr = (*indices, self._entries)
            self.matrix = PETSc.Mat().createAIJWithArrays(space.owned, csr, comm=space.comm)
        else:
            self.matrix = self._spread(places, constant)
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self, kernel: str, coefficient: Any, diagonal: Array) -> None:
        cells = self.space.cells
        sparsity = self.space.sparsity
        upper = self._upper
        upper.fill(0)
        cells.run(kernel, sparsity.slots, coefficient, upper)
        cells.run("add_at", cells.owned, sparsity.diagonal, diagonal, upper)
        cells.run("take", len(self._places), self._places, upper, self._entries)
        if self._is_in_place:
            self.matrix.stateIncrease()
        else:
            self.matrix.setValuesCOO(self._entries, PETSc.InsertMode.INSERT_VALUES)

    def _spread(self, pattern: sparse.csr_array, constant: sparse.coo_array | None) -> Any:
        cells = self.space.cells
        owned = self.space.owned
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
