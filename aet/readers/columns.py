"""Values at points, from a table whose header names its columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_NODES, refuse_above
from aet.readers.delimited import (
    Row,
    count_rows,
    filled_width,
    is_comment,
    is_number,
    numbers,
    read_rows,
)

AXES = ("x", "y", "z")
_HEADER_ROWS = 100
_FLAT = 1e-6
_VALID = "vtkvalidpointmask"
_PARAVIEWS_OWN = re.compile(r"vtk.*|pointid|pointsmagnitude|blockname|time(step)?|")


@dataclass(frozen=True)
class Columns:
    """names: in lower case, without units. body: the rows below them."""

    path: Path
    names: list[str]
    body: list[Row]

    @classmethod
    def find(cls, path: Path, unnamed: list[str] | None = None) -> "Columns | None":
        """None if no header has x and y. A table of numbers alone takes the names `unnamed`, if they fit."""
        head = read_rows(path, _HEADER_ROWS)
        line, names = _header(head)
        plain = [cells for _, cells in head if not is_comment(cells)]
        if not names and unnamed and plain and len(plain[0]) == sum(map(is_number, plain[0])) == len(unnamed):
            warn_of_input(
                "%s has no header, so its columns are taken for %s", path, ", ".join(unnamed).upper()
            )
            names = unnamed
        if not names:
            return None
        refuse_above(MAX_NODES, count_rows(path), "samples")
        body = [row for row in read_rows(path) if row[0] > line and not is_comment(row[1])]
        if body and not any(map(is_number, body[0][1])):  # a row of units
            del body[0]
        if above := [n for n, cells in head if n < line and sum(map(is_number, cells)) == len(names)]:
            warn_of_input("%s: line %d lies above the header, and is not read; move it below", path, above[0])
        return cls(path, names, body)

    def read(self, wanted: list[str], dimension: int | None) -> tuple[Array, Array]:
        """The distinct points, sorted and without a constant z, and a row for each wanted column."""
        axes = [axis for axis in AXES if axis in self.names]
        used = axes + wanted
        if _VALID in self.names:
            used.append(_VALID)
        if repeated := [name for name in used if self.names.count(name) > 1]:
            raise InputError(f"it has several columns named {repeated[0]}")
        if unused := [name for name in self.names if name not in used and not _PARAVIEWS_OWN.fullmatch(name)]:
            warn_of_input("%s: these columns are not read: %s", self.path, ", ".join(unused)[:200])
        table = numbers(self.body, [self.names.index(name) for name in used], len(self.names))
        places = table[:, : len(axes)]
        values = table[:, len(axes) :][:, : len(wanted)]
        if _VALID in used:
            values[table[:, -1] == 0] = np.nan
        unplaced = np.flatnonzero(np.isnan(places).any(axis=1))
        if len(unplaced):
            raise InputError(f"line {self.body[unplaced[0]][0]} lacks a coordinate")
        spans = np.ptp(places, axis=0)
        if len(axes) == 3 and dimension != 3 and spans[2] <= _FLAT * spans.max():
            places = places[:, :2]
        if places.shape[1] != (dimension or places.shape[1]):
            remedy = f"z varies by {spans[2]:.3g}; keep one plane" if dimension == 2 else "add a column z"
            raise InputError(
                f"the samples are {places.shape[1]}D but the mesh is {dimension}D: {remedy}, "
                "or give another mesh"
            )
        # Sorting makes the result independent of the rows' order.
        points, first, repeats = np.unique(places, axis=0, return_index=True, return_inverse=True)
        is_as_first = np.isclose(values[first][repeats], values, rtol=0, atol=0, equal_nan=True)
        clashes = np.flatnonzero(~is_as_first.all(axis=1))
        if len(clashes):
            raise InputError(
                f"line {self.body[clashes[0]][0]} gives other values for a point that is listed already"
            )
        return points, values[first].T


def _header(rows: list[Row]) -> tuple[int, list[str]]:
    """The number of the first line that names x and y, and its names. Without one, 0 and none."""
    for line, cells in rows:
        names = [_name(cell) for cell in cells[: filled_width(cells)]]
        if {"x", "y"} <= set(names):
            return line, names
    return 0, []


def _name(cell: str) -> str:
    """`X (m)`, `% x`, `Points:0` and `H_1 [W/m^3]` are x, x, x and h1."""
    name = re.sub(r"\(.*\)|\[.*\]|[\s#%_]", "", cell).lower()
    return AXES[int(found[1])] if (found := re.fullmatch(r"points:?([012])", name)) else name
