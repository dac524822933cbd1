"""A rank's cells, and the compiled kernels that run over them."""

from pathlib import Path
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


class Kernels:
    """The functions of a C file, which run over a rank's cells. Their nodal arguments are local arrays."""

    def __init__(self, cells: Cells, source: Path) -> None:
        self._cells = cells
        self._library = library(source, f"-DD={cells.dimension}")
        self._mesh = arguments(len(cells.corners), cells.corners, cells.points)

    def run(self, kernel: str, *given: Any) -> None:
        getattr(self._library, kernel)(*self._mesh, *arguments(*given))

    def nodal(self, kernel: str, *given: Any) -> Array:
        """Of a kernel that adds to each node."""
        self.run(kernel, *given, local := np.zeros(len(self._cells.points)))
        return self._cells.accumulated(local)

    def total(self, kernel: str, *given: Any) -> float:
        """Of a kernel that adds to one number."""
        self.run(kernel, *given, total := np.zeros(1))
        return self._cells.sum(total[0])
