"""A symmetric positive definite matrix that is assembled again and again."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.fem.backend import PETSc
from aet.fem.space import P1Space


class Matrix(ABC):
    """Each rank sums its own cells' entries, and PETSc spreads them over the ranks.

    Args:
        space: The nodes that the rows and columns stand for.
        pattern: Where this rank has entries, by its local numbers.
        numbers: PETSc's number for each of those local numbers.
        constant: This rank's entries that never change, by PETSc's numbers. The last rank owns any unknowns
            beyond the nodes.
        block: The number of unknowns at each node. They follow each other.

    Attributes:
        petsc: The matrix as last assembled.
    """

    def __init__(
        self,
        space: P1Space,
        pattern: sparse.csr_array,
        numbers: Indices,
        constant: sparse.coo_array | None,
        block: int = 1,
    ) -> None:
        self.space = space
        self.block = block
        self._values = np.r_[np.zeros(pattern.nnz), [] if constant is None else constant.data]
        self._entries = self._values[: pattern.nnz]
        self._is_in_place = space.comm.size == 1 and constant is None
        if self._is_in_place:  # PETSc can read the entries where they lie
            starts = pattern.indptr.astype(PETSc.IntType, copy=False)
            columns = pattern.indices.astype(PETSc.IntType, copy=False)
            csr = (starts, columns, self._values)
            self.petsc = PETSc.Mat().createAIJWithArrays(
                block * space.owned, csr, bsize=block, comm=space.comm
            )
        else:
            self.petsc = _spread(space, [numbers[each] for each in pattern.tocoo().coords], constant, block)
        self.petsc.setOption(PETSc.Mat.Option.SPD, True)
        self.petsc.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self, coefficient: Array, diagonal: Array) -> None:
        """For a new coefficient, with `diagonal` added at the nodes that this rank owns."""
        self._sum_cells(coefficient, diagonal, self._entries)
        if self._is_in_place:
            self.petsc.stateIncrease()
        else:
            self.petsc.setValuesCOO(self._values, PETSc.InsertMode.INSERT_VALUES)

    @abstractmethod
    def _sum_cells(self, coefficient: Array, diagonal: Array, entries: Array) -> None:
        """Write this rank's entries, in the order of the pattern."""


def _spread(
    space: P1Space, places: list[Indices], constant: sparse.coo_array | None, block: int
) -> PETSc.Mat:
    owned = block * space.owned
    if constant is not None:
        pairs = zip(places, constant.coords, strict=True)
        places = [np.concatenate(pair, dtype=PETSc.IntType) for pair in pairs]
        if space.comm.rank == space.comm.size - 1:
            owned += constant.shape[0] - space.size
    matrix = PETSc.Mat().create(space.comm)
    matrix.setSizes(((owned, None), (owned, None)), bsize=block)
    matrix.setType("aij")
    matrix.setPreallocationCOO(*places)
    return matrix


def petscs_numbers(index_map: Any) -> Indices:
    """Of the owned entries of a DOLFINx index map, and then of its ghosts."""
    return np.r_[np.arange(*index_map.local_range), index_map.ghosts].astype(PETSc.IntType)
