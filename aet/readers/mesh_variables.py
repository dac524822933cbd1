"""The mesh among a data file's variables. Its cells may count from 0 or 1, and carry a column of labels."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.geometry.mesh import FLAT, Mesh
from aet.readers.axes import counts_rows
from aet.readers.meshes.check import checked_mesh

# The usual widths come first, and then those with a column of numbers or labels.
_POINT_WIDTHS = ((2, 3), (4,))
_CELL_WIDTHS = ((3, 4), (5, 6))
_LABELLED_POINTS = "%s: the last column of points is taken for labels, and is not read"


def node_count(shape: tuple[int, ...]) -> int | None:
    """For points of this shape, if they can be any."""
    for widths in _POINT_WIDTHS if len(shape) == 2 else ():
        if shape[1] in widths or shape[0] in widths:
            return shape[0] if shape[1] in widths else shape[1]
    return None


def read_points(array: Array, path: Path) -> Array:
    points = _as_rows(array, "points", _POINT_WIDTHS)
    if points.shape[1] > 2 and len(points) > 4 and counts_rows(points[:, 0]):
        warn_of_input("%s: the first column of points is taken for their numbers", path)
        return points[:, 1:]
    if points.shape[1] > 3:
        if (points[:, 3] != np.round(points[:, 3])).any():
            raise InputError(f"points must have 2 or 3 columns (or rows), not the shape {array.shape}")
        warn_of_input(_LABELLED_POINTS, path)
    return points[:, :3]


def read_cells(points: Array, array: Array, path: Path) -> tuple[Mesh, Indices]:
    """The mesh, and the points that it kept."""
    try:
        return _first_sound_mesh(points, array, path)
    except InputError:
        is_whole = (points == np.round(points)).all(axis=0)
        if is_whole.tolist() == [False, False, True]:
            with suppress(InputError):
                found = _first_sound_mesh(points[:, :2], array, path)
                warn_of_input(_LABELLED_POINTS, path)
                return found
        raise


def _first_sound_mesh(points: Array, array: Array, path: Path) -> tuple[Mesh, Indices]:
    """Tries each choice of columns for the corners, with each number for the first node."""
    table = _as_rows(array, "cells", _CELL_WIDTHS)
    if not ((table == np.round(table)) & (np.abs(table) < 2**53)).all():
        raise InputError("cells must hold whole node numbers")
    spans = np.ptp(points, axis=0)
    is_planar = len(spans) == 2 or spans[2] <= FLAT * spans.max()
    corners = 3 if is_planar else min(table.shape[1], 4)
    errors = []
    for first in range(min(table.shape[1] - corners, 1) + 1):
        cells = table[:, first : first + corners].astype(np.int64)
        for attempt, base in enumerate(_bases(cells, len(points), path)):
            try:
                found = checked_mesh(points, cells - base, path)
            except InputError as error:
                errors.append(error)
                continue
            if table.shape[1] > corners:
                columns = f"columns {first + 1} to {first + corners}"
                warn_of_input(
                    "%s: %s of cells are taken for the corners, and the rest for labels", path, columns
                )
            if attempt:
                warn_of_input("%s: cells are taken to count from %d, as only that gives a mesh", path, base)
            return found
    if table.shape[1] > corners:
        cell, advice = ("triangle", "; split quadrilaterals") if is_planar else ("tetrahedron", "")
        raise InputError(
            f"cells has {table.shape[1]} columns, and no {corners} of them are the corners of a {cell} "
            f"({errors[0]}){advice}"
        )
    raise errors[0]


def _bases(cells: Indices, nodes: int, path: Path) -> Iterator[int]:
    """The number of the first node, the likelier one first. Only unused nodes leave it open."""
    is_matlab = path.suffix.lower() == ".mat"
    likelier = int(cells.min() >= 1 and (is_matlab or cells.max() == nodes))
    yield likelier
    if cells.min() >= 1 and cells.max() < nodes:
        yield 1 - likelier


def _as_rows(array: Array, name: str, widths: tuple[tuple[int, ...], ...]) -> Array:
    table = np.squeeze(array) if array.ndim > 2 else array
    for allowed in widths if table.ndim == 2 else ():
        if set(table.shape) & set(allowed):
            return table if table.shape[1] in allowed else table.T
    usual = " or ".join(map(str, widths[0]))
    raise InputError(f"{name} must have {usual} columns (or rows), not the shape {array.shape}")
