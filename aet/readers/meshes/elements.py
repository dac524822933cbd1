"""What every mesh format is read into."""

import contextlib
import io
import mmap
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, first_line
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above

# The dimension and corners of the shapes, by the stems of their names in any format.
_SHAPES = {"tri": (2, 3), "quad": (2, 4), "tet": (3, 4), "pyr": (3, 5), "wedge": (3, 6), "hex": (3, 8)}
_SOLIDS = {5: "pyramid", 6: "wedge", 8: "hexahedron"}


@dataclass(frozen=True, eq=False)
class Elements:
    """blocks: the dimension of some cells, and their corners. groups: as a Mesh has them."""

    points: Array
    blocks: list[tuple[int, Indices]]
    groups: Mapping[str, Indices] = field(default_factory=dict)

    def simplices(self) -> Indices:
        """The cells of highest dimension, with quadrilaterals split in two."""
        highest = max((dimension for dimension, cells in self.blocks if len(cells)), default=0)
        if highest < 2:
            raise InputError(
                "it holds no triangles, quadrilaterals or tetrahedra; "
                "in Gmsh, give the surface a physical group"
            )
        parts = []
        for cells in (cells for dimension, cells in self.blocks if dimension == highest and len(cells)):
            if cells.shape[1] > 4:
                raise unsupported(
                    f"{_SOLIDS[cells.shape[1]]} cells", "triangles, quadrilaterals or tetrahedra"
                )
            parts.append(cells if cells.shape[1] == highest + 1 else _split(self.points, cells))
        return np.concatenate(parts).astype(np.int64)


def block(kind: str, cells: Any) -> tuple[int, Indices]:
    """Every format lists a cell's corners before its other nodes."""
    for stem, (dimension, corners) in _SHAPES.items():
        if stem in kind.lower():
            return dimension, np.asarray(cells, dtype=np.int64)[:, :corners]
    if not re.search("vertex|line|edge|curve", kind, re.IGNORECASE):
        raise unsupported(f"{kind} cells", "triangles, quadrilaterals or tetrahedra")
    return 1, np.empty((0, 2), dtype=np.int64)


def through_meshio(read: Callable[[str], Any], path: Path) -> Elements:
    """Each format's own function is called, since meshio.read would print its error and exit."""
    try:
        with contextlib.redirect_stderr(io.StringIO()) as said, warnings.catch_warnings(action="ignore"):
            source = read(str(path))
    except Exception as error:
        if re.search(
            r"not supported|unsupported|only|not available|Expected type", str(error), re.IGNORECASE
        ):
            raise InputError(f"this variant of the format is not supported ({first_line(error)})") from None
        raise
    if "cannot handle" in said.getvalue():  # and has dropped them
        raise unsupported("kinds of cell", "triangles, quadrilaterals or tetrahedra")
    numbers = np.ravel({name.lower(): each for name, each in source.point_data.items()}.get("electrodes", []))
    groups = {f"electrode {n:g}": np.flatnonzero(numbers == n) for n in np.unique(numbers[numbers > 0])}
    return Elements(source.points, [block(each.type, each.data) for each in source.cells], groups)


def unsupported(what: str, instead: str) -> InputError:
    return InputError(f"its {what} are not supported; use {instead}")


@contextlib.contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """The file's bytes, to search without reading them all."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def check_counts(content: Any, nodes: bytes, cells: bytes) -> None:
    """The counts that the file declares, by a pattern for each."""
    for pattern, limit, what in ((nodes, MAX_NODES, "nodes"), (cells, MAX_CELLS, "cells")):
        if declared := re.search(pattern, content):
            refuse_above(limit, int(declared[1]), what)


def _split(points: Array, quads: Indices) -> Indices:
    """Along the diagonal whose smaller half is the larger, which lies inside a concave quadrilateral too."""
    corners = points[quads, 0] + 1j * points[quads, 1]
    turns = ((np.roll(corners, -1, axis=1) - corners).conj() * (np.roll(corners, 1, axis=1) - corners)).imag
    turns *= np.sign(turns.sum(axis=1, keepdims=True))
    from_first = turns[:, 1::2].min(axis=1) >= turns[:, ::2].min(axis=1)
    quads = np.where(from_first[:, None], quads, np.roll(quads, 1, axis=1))
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
