"""Where a matrix on a rank's cells has entries."""

from pathlib import Path

import numpy as np
from scipy import sparse

from aet.fem.cells import Cells, Kernels
from aet.geometry.mesh import corner_matrix


class Sparsity:
    """Kernels sum the upper triangle alone, in an array of `count` entries.

    slots, diagonal: where each pair of a cell's corners, and each owned node, lies in that array.
    places: the whole matrix, with that position for each entry.
    """

    def __init__(self, cells: Cells) -> None:
        size = len(cells.points)
        width = cells.dimension + 1
        incidence = corner_matrix(np.ones(cells.corners.shape, bool), cells.corners, size)
        upper = sparse.triu(incidence.T @ incidence, format="csr")
        upper.sort_indices()
        starts = upper.indptr.astype(np.int32)
        columns = upper.indices.astype(np.int32)
        self.count = int(upper.nnz)
        self.diagonal = starts[: cells.owned]
        self.slots = np.empty((cells.padded, width * (width + 1) // 2), np.int32)
        self.kernels = Kernels(cells, Path(__file__).with_suffix(".c"))
        self.kernels.run("find_slots", starts, columns, self.slots)

        # From 1, since SciPy would drop a 0.
        numbers = np.arange(1, self.count + 1, dtype=np.int32)
        numbered = sparse.csr_array((numbers, columns, starts), upper.shape)
        self.places = sparse.csr_array(numbered.maximum(numbered.T))
        self.places.sort_indices()
        self.places.data -= 1
