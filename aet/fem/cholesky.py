"""A Cholesky factor as a preconditioner for PETSc, whose own goes entry by entry and is much slower."""

from pathlib import Path
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from aet.base.arrays import Indices
from aet.base.cache import digest
from aet.fem.compiled import arguments, library

# A column joins the next one's supernode if that adds no more zeros than this.
_ZEROS = 10
_LANES = 4
_STRIP = 12
# The layouts of recent factors are kept, up to so many entries in all. One costs more than a small factor.
_KEPT_ENTRIES = 4_000_000


class Cholesky:
    """For `pc_type python`, on one rank. The pattern of the first matrix serves all later ones."""

    def __init__(self) -> None:
        self._library = _library()
        self._layout: Layout | None = None

    def setUp(self, pc: Any) -> None:
        matrix = pc.getOperators()[1]
        starts, columns, values = matrix.getValuesCSR()
        layout = self._layout or self._allocate(_layout_of(matrix, starts, columns))
        panels = np.zeros(layout.panel_size + _STRIP)
        panels[layout.slots] = values[layout.entries]
        self._library.factor(*layout.supernodes, *arguments(layout.owner, layout.places, panels, self._work))
        self._library.invert(*layout.supernodes, *arguments(panels, self._factor, self._work))

    def apply(self, pc: Any, load: Any, solution: Any) -> None:
        self._library.solve(*self._solving, *arguments(load.array_r, solution.array_w))

    applyTranspose = apply

    def _allocate(self, layout: "Layout") -> "Layout":
        self._layout = layout
        self._factor = np.zeros((layout.blocks, _LANES), np.float32)
        self._permuted = np.zeros(len(layout.order))
        self._work = np.zeros(_LANES * layout.tallest + _STRIP)
        self._solving = layout.supernodes + arguments(self._factor, layout.order, self._permuted, self._work)
        return layout


class Layout:
    """Where the factor of a matrix has its entries. It follows from the matrix's pattern alone.

    Args:
        numbered: The pattern, with its entries numbered from 1.
        order: An order of the rows that keeps the factor sparse.
    """

    def __init__(self, numbered: sparse.csr_array, order: Indices) -> None:
        size = len(order)
        parent, _ = _trace(sparse.tril(numbered[order][:, order], format="csr"))
        # With each subtree's columns in one run, chains become supernodes.
        tree = sparse.csr_array((np.ones(size), (parent, np.arange(size))), (size + 1, size + 1))
        postorder = depth_first_order(tree, size, return_predecessors=False)[:0:-1]
        order = order[postorder].astype(int)
        self.order = order
        lower = sparse.tril(numbered[order][:, order], format="csr")
        parent, counts = _trace(lower)

        joins = (parent[:-1] == np.arange(1, size)) & (counts[1:] + 1 - counts[:-1] <= _ZEROS)
        first = np.flatnonzero(np.r_[True, ~joins, True]).astype(np.int32)
        last = first[1:] - 1
        widths = np.diff(first)
        heights = widths + counts[last].astype(np.int64)
        row_start, panel_start = (np.r_[0, np.cumsum(each)] for each in (heights, heights * widths))
        self.owner = owner = np.repeat(np.arange(len(last), dtype=np.int32), widths)
        rows = np.zeros(row_start[-1] + _LANES, np.int32)
        place = np.full(size, -1)
        rows[row_start[owner] + np.arange(size) - first[owner]] = np.arange(size)
        place[last] = row_start[:-1] + widths
        _trace(lower, place, rows)

        entries = lower.tocoo()
        i, j = entries.coords
        keys = np.repeat(np.arange(len(last)), heights) * size + rows[:-_LANES]
        s = owner[j].astype(int)
        within = np.searchsorted(keys, s * size + i) - row_start[s]
        self.slots = panel_start[s] + (j - first[s]) * heights[s] + within
        self.entries = entries.data - 1
        self.panel_size = int(panel_start[-1])
        self.blocks = int(widths @ -(-heights // _LANES))
        self.tallest = int(heights.max())
        self._arrays = first, row_start, rows, panel_start  # `supernodes` holds only raw pointers to them
        self.supernodes = arguments(len(last), *self._arrays)
        found = np.zeros(1, np.int64)
        _library().find_places(*self.supernodes, *arguments(owner, None, found))
        self.places = np.empty(found[0], np.int32)
        _library().find_places(*self.supernodes, *arguments(owner, self.places, found))


@cached(
    LRUCache(_KEPT_ENTRIES, getsizeof=lambda layout: layout.panel_size),
    key=lambda matrix, starts, columns: digest(matrix.getBlockSize(), starts, columns),
)
def _layout_of(matrix: Any, starts: Indices, columns: Indices) -> Layout:
    numbered = sparse.csr_array((np.arange(1, len(columns) + 1), columns, starts))
    return Layout(numbered, matrix.getOrdering("nd")[0].getIndices())


def _trace(lower: Any, place: Any = None, rows: Any = None) -> tuple[Indices, Indices]:
    """Each column's parent in the elimination tree, and its count of entries below the diagonal."""
    starts = lower.indptr.astype(np.int32)
    columns = lower.indices.astype(np.int32)
    parent, counts, seen = np.empty((3, lower.shape[0]), np.int32)
    _library().trace(*arguments(len(parent), starts, columns, parent, counts, seen, place, rows))
    return parent, counts


def _library() -> Any:
    return library(Path(__file__).with_suffix(".c"))
