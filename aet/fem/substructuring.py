"""A Cholesky factorisation spread over the ranks, with solves as cheap as PETSc's serial ones.

Each rank factors its own cells' matrix, interior nodes I first and the nodes Γ that it shares last:

    K_k = [L 0; B 1] [1 0; 0 S_k] [Lᵀ Bᵀ; 0 1].

A solve is then a forward substitution on each rank, one dense solve with S = Σ S_k, and a backward
substitution. MUMPS supplies S_k. Its own parallel solve is several times slower than this.
"""

import ctypes
from typing import Any

import numpy as np
from scipy import linalg, sparse

from aet.base.arrays import Array, Indices
from aet.fem.backend import MPI, PETSc
from aet.fem.linear_map import petsc_matrix
from aet.fem.space import P1Space
from aet.fem.stiffness import Stiffness

# With this on Γ's diagonal, the factor's last block is √_STIFF·1 to rounding, which exposes L and B alone.
_STIFF = 1e60


def shared_dofs(space: P1Space) -> Indices:
    """Γ: the sorted global numbers of all nodes that several ranks touch."""
    return np.unique(np.concatenate(space.comm.allgather(space.global_dofs[space.owned :])))


def _call_petsc(name: str, *arguments: Any) -> None:
    """petsc4py does not wrap the Schur complement of a factorisation."""
    if code := getattr(ctypes.CDLL(PETSc.__file__), name)(*arguments):
        raise PETSc.Error(code)


class SubstructuredCholesky:
    """The context of a PETSc preconditioner of type `python`."""

    def __init__(self, stiffness: Stiffness) -> None:
        self._stiffness = stiffness
        space, pattern = stiffness.space, stiffness.pattern
        interface = shared_dofs(space)
        shared = np.isin(space.global_dofs, interface)
        interior, border = np.flatnonzero(~shared), np.flatnonzero(shared)
        if len(interior):
            graph = petsc_matrix(pattern[interior][:, interior].astype(float))
            interior = interior[graph.getOrdering("nd")[0].array]
        self._interior, self._size = interior, len(interface)
        self._slots = np.searchsorted(interface, space.global_dofs[border])
        self._owned_border = border[border < space.owned]
        self._owned_slots = self._slots[border < space.owned]

        order = np.concatenate([interior, border])
        numbered = sparse.csr_array((np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr))
        self._local = numbered[order][:, order]
        self._local.sort_indices()
        self._source = self._local.data - 1
        self._border_diagonal = self._local.diagonal()[len(interior) :] - 1
        self._for_schur, self._for_halves = (petsc_matrix(self._local.astype(float)) for _ in range(2))
        self._halves, self._schur = self._cholesky(self._for_halves), self._cholesky(self._for_schur)
        self._halves.setFactorOrdering("natural")
        if len(interior) and len(border):
            self._schur.setFactorSolverType("mumps")
            self._schur.setFactorSetUpSolverType()
            last = PETSc.IS().createStride(len(border), len(interior), 1, comm=MPI.COMM_SELF)
            handles = self._schur.getFactorMatrix().handle, last.handle
            _call_petsc("MatFactorSetSchurIS", *map(ctypes.c_void_p, handles))
        self._first, self._second = self._for_halves.createVecs()

    def setUp(self, pc: Any) -> None:
        entries = self._stiffness.entries.copy()
        self._load(self._for_schur, entries)
        schur = np.zeros((self._size, self._size))
        schur[np.ix_(self._slots, self._slots)] = self._local_schur()
        self._stiffness.space.comm.Allreduce(MPI.IN_PLACE, schur)
        self._inverse = linalg.cho_solve(linalg.cho_factor(schur), np.eye(self._size))
        entries[self._border_diagonal] = _STIFF
        self._load(self._for_halves, entries)
        self._halves.setUp()
        self._factor = self._halves.getFactorMatrix()

    def apply(self, pc: Any, load: Any, solution: Any) -> None:
        count, given = len(self._interior), load.array_r
        self._first.array[:count] = given[self._interior]
        self._first.array[count:] = 0
        self._factor.solveForward(self._first, self._second)
        condensed = np.zeros(self._size)
        condensed[self._slots] = _STIFF**0.5 * self._second.array_r[count:]
        condensed[self._owned_slots] += given[self._owned_border]
        self._stiffness.space.comm.Allreduce(MPI.IN_PLACE, condensed)
        on_interface = self._inverse @ condensed
        self._second.array[count:] = _STIFF**0.5 * on_interface[self._slots]
        self._factor.solveBackward(self._second, self._first)
        result = solution.array_w
        result[self._interior] = self._first.array_r[:count]
        result[self._owned_border] = on_interface[self._owned_slots]

    def _local_schur(self) -> Array:
        indices = np.arange(len(self._slots), dtype=PETSc.IntType)
        if not (len(self._interior) and len(indices)):
            return np.asarray(self._for_schur.getValues(indices, indices))
        self._schur.setUp()
        factor, dense = ctypes.c_void_p(self._schur.getFactorMatrix().handle), ctypes.c_void_p()
        values = ctypes.POINTER(ctypes.c_double)()
        _call_petsc("MatFactorCreateSchurComplement", factor, ctypes.byref(dense), None)
        _call_petsc("MatDenseGetArrayRead", dense, ctypes.byref(values))
        schur = np.ctypeslib.as_array(values, (len(indices), len(indices))).copy()
        _call_petsc("MatDenseRestoreArrayRead", dense, ctypes.byref(values))
        _call_petsc("MatDestroy", ctypes.byref(dense))
        return schur

    def _load(self, matrix: Any, entries: Array) -> None:
        starts, columns = (each.astype(PETSc.IntType) for each in (self._local.indptr, self._local.indices))
        matrix.setValuesCSR(starts, columns, entries[self._source])
        matrix.assemble()

    @staticmethod
    def _cholesky(matrix: Any) -> Any:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        pc = PETSc.PC().create(MPI.COMM_SELF)
        pc.setType("cholesky")
        pc.setOperators(matrix)
        return pc
