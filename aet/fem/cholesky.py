"""A Cholesky factor as a preconditioner for PETSc, whose own goes entry by entry and is much slower."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from aet.base.arrays import Indices
from aet.fem.compiled import arguments, library

# A column joins the next one's supernode if that adds no more zeros than this.
_ZEROS = 10
_LANES = 4
_STRIP = 12


class Cholesky:
    """For `pc_type python`, on one rank. The pattern of the first matrix serves all later ones."""

    def __init__(self) -> None:
        self._library = library(Path(__file__).with_suffix(".c"))
        self._is_analysed = False

    def setUp(self, pc: Any) -> None:
        matrix = pc.getOperators()[1]
        starts, columns, values = matrix.getValuesCSR()
        if not self._is_analysed:
            numbered = sparse.csr_array((np.arange(1, len(values) + 1), columns, starts))
            self._analyse(numbered, matrix.getOrdering("nd")[0].getIndices())
        panels = np.zeros(self._kept[-1][-1] + _STRIP)
        panels[self._slots] = values[self._entries]
        self._library.factor(*self._supernodes, *arguments(self._owner, self._places, panels, self._work))
        self._library.invert(*self._supernodes, *arguments(panels, self._factor, self._work))

    def apply(self, pc: Any, load: Any, solution: Any) -> None:
        self._library.solve(*self._solving, *arguments(load.array_r, solution.array_w))

    applyTranspose = apply

    def _analyse(self, numbered: sparse.csr_array, order: Indices) -> None:
        size = len(order)
        parent, _ = self._trace(sparse.tril(numbered[order][:, order], format="csr"))
        # With each subtree's columns in one run, chains become supernodes.
        tree = sparse.csr_array((np.ones(size), (parent, np.arange(size))), (size + 1, size + 1))
        postorder = depth_first_order(tree, size, return_predecessors=False)[:0:-1]
        order = order[postorder].astype(int)
        self._order = order  # `_solving` holds only a raw pointer to it
        lower = sparse.tril(numbered[order][:, order], format="csr")
        parent, counts = self._trace(lower)

        joins = (parent[:-1] == np.arange(1, size)) & (counts[1:] + 1 - counts[:-1] <= _ZEROS)
        first = np.flatnonzero(np.r_[True, ~joins, True]).astype(np.int32)
        last = first[1:] - 1
        widths = np.diff(first)
        heights = widths + counts[last].astype(np.int64)
        row_start, panel_start = (np.r_[0, np.cumsum(each)] for each in (heights, heights * widths))
        self._owner = owner = np.repeat(np.arange(len(last), dtype=np.int32), widths)
        rows = np.zeros(row_start[-1] + _LANES, np.int32)
        place = np.full(size, -1)
        rows[row_start[owner] + np.arange(size) - first[owner]] = np.arange(size)
        place[last] = row_start[:-1] + widths
        self._trace(lower, place, rows)

        entries = lower.tocoo()
        i, j = entries.coords
        keys = np.repeat(np.arange(len(last)), heights) * size + rows[:-_LANES]
        s = owner[j].astype(int)
        within = np.searchsorted(keys, s * size + i) - row_start[s]
        self._slots = panel_start[s] + (j - first[s]) * heights[s] + within
        self._entries = entries.data - 1
        self._kept = (len(last), first, row_start, rows, panel_start)
        self._factor = np.zeros((widths @ -(-heights // _LANES), _LANES), np.float32)
        self._permuted = np.zeros(size)
        self._work = np.zeros(_LANES * heights.max() + _STRIP)
        self._supernodes = arguments(*self._kept)
        self._solving = self._supernodes + arguments(self._factor, order, self._permuted, self._work)
        self._library.find_places(*self._supernodes, *arguments(owner, None, found := np.zeros(1, np.int64)))
        self._places = np.empty(found[0], np.int32)
        self._library.find_places(*self._supernodes, *arguments(owner, self._places, found))
        self._is_analysed = True

    def _trace(self, lower: Any, place: Any = None, rows: Any = None) -> tuple[Indices, Indices]:
        """Each column's parent in the elimination tree, and its count of entries below the diagonal."""
        starts = lower.indptr.astype(np.int32)
        columns = lower.indices.astype(np.int32)
        parent, counts, seen = np.empty((3, lower.shape[0]), np.int32)
        self._library.trace(*arguments(len(parent), starts, columns, parent, counts, seen, place, rows))
        return parent, counts
