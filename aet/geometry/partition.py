"""Sharing out a mesh's cells, by recursive bisection along the longest side."""

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.geometry.mesh import Mesh


def part(mesh: Mesh, number: int, count: int) -> Indices:
    """The cells of one of `count` parts, which are compact and equally large. `number` counts from 0."""
    if count == 1 or not len(mesh.cells):
        return mesh.cells
    lower = count // 2
    is_lower = _lowest(mesh, len(mesh.cells) * lower // count)
    if number < lower:
        return part(Mesh(mesh.points, mesh.cells[is_lower]), number, lower)
    return part(Mesh(mesh.points, mesh.cells[~is_lower]), number - lower, count - lower)


def around(mesh: Mesh, low: Array, high: Array) -> tuple[Mesh, Indices]:
    """The cells in or next to a box as a mesh of their own, and the old numbers of its nodes."""
    is_near = np.ones(len(mesh.cells), bool)
    for coordinate, first, last in zip(mesh.points.T, low, high, strict=True):
        corners = coordinate[mesh.cells.T]
        least, most = corners.min(axis=0), corners.max(axis=0)
        margin = 2 * (most - least).max()
        is_near &= (most >= first - margin) & (least <= last + margin)
    is_used = np.zeros(len(mesh.points), bool)
    is_used[mesh.cells[is_near]] = True
    return Mesh(mesh.points[is_used], (np.cumsum(is_used) - 1)[mesh.cells[is_near]]), np.flatnonzero(is_used)


def _lowest(mesh: Mesh, count: int) -> Mask:
    spans = [np.ptp(coordinate[mesh.cells[:, 0]]) for coordinate in mesh.points.T]
    along = mesh.points[:, np.argmax(spans)][mesh.cells].sum(axis=1)
    # Ties go by the cells' order, not by a sorting kernel's whim.
    middle = np.partition(along, count)[count]
    is_lower, is_tied = along < middle, along == middle
    return np.asarray(is_lower | is_tied & (np.cumsum(is_tied) <= count - is_lower.sum()))
