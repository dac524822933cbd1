"""Matrices of the form ∫ ∇φ_i·C∇φ_j, which a C kernel assembles."""

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.fem.cells import Kernels
from aet.fem.matrix import Matrix, petscs_numbers
from aet.fem.space import P1Space


class KernelMatrix(Matrix):
    """The kernel called `name` sums the upper triangle. The `held` local nodes keep only their diagonal.

    Attributes:
        further: Any arguments that the kernel takes after the coefficient.
    """

    def __init__(
        self,
        space: P1Space,
        kernels: Kernels,
        name: str,
        held: Mask | None = None,
        constant: sparse.coo_array | None = None,
    ) -> None:
        places = space.sparsity.places
        count = space.sparsity.count
        super().__init__(space, places, petscs_numbers(space.cells.index_map), constant)
        self._kernels = kernels
        self._name = name
        self.further: tuple[Array | None, ...] = ()
        self._upper = np.zeros(count + 1)
        self._places = places.data
        if held is not None:
            rows, columns = places.tocoo().coords
            self._places = places.data.copy()
            self._places[(held[rows] | held[columns]) & (rows != columns)] = count  # which stays 0

    def _sum_cells(self, coefficient: Array, diagonal: Array, entries: Array) -> None:
        sparsity = self.space.sparsity
        upper = self._upper
        upper.fill(0)
        self._kernels.run(self._name, sparsity.slots, coefficient, *self.further, upper)
        sparsity.kernels.run("add_at", self.space.owned, sparsity.diagonal, diagonal, upper)
        sparsity.kernels.run("take", len(self._places), self._places, upper, entries)
