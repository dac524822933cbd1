"""Sharing out a mesh's cells, by recursive bisection along the longest side."""

import numpy as np

from aet.base.arrays import Indices
from aet.geometry.mesh import Mesh


def part(mesh: Mesh, number: int, parts: int) -> Indices:
    """The cells of one of several parts, which are compact and equally large."""
    cells = mesh.cells
    while parts > 1 and len(cells):
        spans = [np.ptp(coordinate[cells[:, 0]]) for coordinate in mesh.points.T]
        along = mesh.points[:, np.argmax(spans)][cells].sum(axis=1)
        lower = parts // 2
        # Ties go by the cells' order, not by a sorting kernel's whim.
        count = len(cells) * lower // parts
        middle = np.partition(along, count)[count]
        is_lower, is_tied = along < middle, along == middle
        is_lower |= is_tied & (np.cumsum(is_tied) <= count - is_lower.sum())
        cells, number, parts = (
            (cells[is_lower], number, lower)
            if number < lower
            else (cells[~is_lower], number - lower, parts - lower)
        )
    return cells
