"""PETSc matrices applied to NumPy arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.fem.backend import MPI, PETSc


def petsc_matrix(rows: sparse.csr_array, comm: MPI.Comm = MPI.COMM_SELF, owned: int | None = None) -> Any:
    """A matrix from this rank's rows, whose columns are global. This rank owns `owned` of the columns."""
    rows.sort_indices()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    sizes = ((rows.shape[0], None), (owned, rows.shape[1]))
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)


class LinearMap:
    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._input, self._output = matrix.createVecs()
        self._size = self._output.getLocalSize()

    def __call__(self, values: Array) -> Array:
        result = np.empty(self._size)
        self._input.placeArray(values.ravel())
        self._output.placeArray(result)
        self._matrix.mult(self._input, self._output)
        self._input.resetArray()
        self._output.resetArray()
        return result

    def transposed(self) -> "LinearMap":
        return LinearMap(self._matrix.transpose(PETSc.Mat()))
