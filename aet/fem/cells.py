"""A rank's cells, and the compiled kernels that run over them."""

from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices
from aet.fem.backend import MPI, dolfinx
from aet.fem.compiled import arguments, library

_LANES = 4


class Cells:
    """Owned nodes come first, then the ghosts. A `local` array has both; any other has the owned alone.

    padded: how many cells a kernel needs room for.
    """

    def __init__(self, comm: MPI.Comm, index_map: Any, corners: Indices, points: Array) -> None:
        self.comm = comm
        self.index_map = index_map
        self.dimension = points.shape[1]
        self.owned: int = index_map.size_local
        self.padded = len(corners) + -len(corners) % _LANES
        filled = np.concatenate([corners, *[corners[-1:]] * (self.padded - len(corners))], dtype=np.int32)
        self.corners = filled[: len(corners)]
        self.points = np.ascontiguousarray(points, float)
        self._shared = dolfinx.la.vector(index_map) if comm.size > 1 else None
        self._library = library("kernels", f"-DD={self.dimension}")
        self._mesh = arguments(len(corners), self.corners, self.points)

    def sum(self, value: float) -> float:
        return float(value) if self._shared is None else float(self.sums(np.array(value, dtype=float)))

    def sums(self, values: Array) -> Array:
        self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def local(self, values: Array) -> Array:
        """A copy with the ghosts' values."""
        if self._shared is None:
            return np.array(values, dtype=float)
        self._shared.array[: self.owned] = values
        self._shared.scatter_forward()
        return np.array(self._shared.array)

    def accumulated(self, local: Array) -> Array:
        """With each ghost's value added to its owner's."""
        if self._shared is None:
            return local
        self._shared.array[:] = local
        self._shared.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.array(self._shared.array[: self.owned])

    def run(self, kernel: str, *given: Any) -> None:
        """One of kernels.c. Its nodal arguments are local arrays."""
        getattr(self._library, kernel)(*self._mesh, *arguments(*given))

    def nodal(self, kernel: str, *given: Any) -> Array:
        self.run(kernel, *given, local := np.zeros(len(self.points)))
        return self.accumulated(local)

    def total(self, kernel: str, *given: Any) -> float:
        self.run(kernel, *given, total := np.zeros(1))
        return self.sum(total[0])
