"""What every mesh format is read into."""

import contextlib
import io
import mmap
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, first_line
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.geometry.marks import CellFinder, MarkedMesh
from aet.geometry.mesh import Mesh
from aet.readers.meshes.marks import CellArray, Mark, marks_in_cell_data, with_point_data

# The dimension and corners of the shapes, by the stems of their names in any format.
_SHAPES = {"tri": (2, 3), "quad": (2, 4), "tet": (3, 4), "pyr": (3, 5), "wedge": (3, 6), "hex": (3, 8)}
_SOLIDS = {5: "pyramid", 6: "wedge", 8: "hexahedron"}
# By the number of all their nodes.
_SURFACE_NAMES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID_NAMES = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 12: "wedge", 15: "wedge"}


@dataclass(frozen=True, eq=False)
class Elements:
    """A file's mesh, in the file's own order of nodes.

    Attributes:
        points: The nodes.
        blocks: The dimension of some elements, and their corners.
        marks: The file's sets of nodes, facets and cells.
        impedances: The contact impedances that the file gives, by the names of marks.
        currents: The same for each one's current in each pattern.
    """

    points: Array
    blocks: list[tuple[int, Indices]]
    marks: Sequence[Mark] = ()
    impedances: Mapping[str, float] = field(default_factory=dict)
    currents: Mapping[str, Array] = field(default_factory=dict)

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

    def marked(self, mesh: Mesh, kept: Indices) -> MarkedMesh:
        """The mesh, which has `kept` these nodes, with marked cells as regions and the rest as groups."""
        renumbered = np.full(len(self.points) + 1, -1)  # the last stands for a node that does not exist
        renumbered[kept] = np.arange(len(kept))
        of_groups = _by_name(each for each in self.marks if each.dimension < mesh.dimension)
        of_regions = _by_name(each for each in self.marks if each.dimension == mesh.dimension)
        find_cells = CellFinder(mesh)

        def nodes(mark: Mark) -> Indices:
            return renumbered[mark.corners.clip(-1, len(self.points))].ravel()

        def cells(mark: Mark) -> Indices:
            is_simplex = mark.corners.shape[1] == mesh.dimension + 1
            return find_cells(renumbered[mark.corners if is_simplex else _split(self.points, mark.corners)])

        return MarkedMesh(
            mesh.points,
            mesh.cells,
            groups={name: _existing(map(nodes, marks)) for name, marks in of_groups.items()},
            regions={name: _existing(map(cells, marks)) for name, marks in of_regions.items()},
            group_tags=_tags(of_groups),
            region_tags=_tags(of_regions),
            impedances=self.impedances,
            currents=self.currents,
        )


def _by_name(marks: Iterable[Mark]) -> dict[str, list[Mark]]:
    """Files number each dimension on its own, so facets displace the edges or nodes of the same name."""
    named: dict[str, list[Mark]] = {}
    for mark in marks:
        named.setdefault(mark.name, []).append(mark)
    for name, parts in named.items():
        highest = max(each.dimension for each in parts)
        named[name] = [each for each in parts if each.dimension == highest]
    return named


def _existing(parts: Iterable[Indices]) -> Indices:
    members = np.unique(np.concatenate([*parts]))
    return members[members >= 0]


def _tags(named: Mapping[str, list[Mark]]) -> dict[str, int]:
    return {name: marks[0].tag for name, marks in named.items() if marks[0].tag is not None}


def shape_name(nodes: int, is_solid: bool) -> str:
    """Of an element with so many nodes, of any order."""
    return _SOLID_NAMES.get(nodes, "hexahedron") if is_solid else _SURFACE_NAMES.get(nodes, "line")


def block(kind: str, cells: Any) -> tuple[int, Indices]:
    """Every format lists a cell's corners before its other nodes."""
    for stem, (dimension, corners) in _SHAPES.items():
        if stem in kind.lower():
            return dimension, np.asarray(cells, dtype=np.int64)[:, :corners]
    if not re.search("vertex|line|edge|curve", kind, re.IGNORECASE):
        raise unsupported(f"{kind} cells", "triangles, quadrilaterals or tetrahedra")
    return (0 if "vertex" in kind.lower() else 1), np.asarray(cells, dtype=np.int64)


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
    blocks = [block(each.type, each.data) for each in source.cells]
    arrays = [
        CellArray(name, dimension, corners, np.asarray(values))
        for name, by_block in source.cell_data.items()
        for (dimension, corners), values in zip(blocks, by_block, strict=False)
    ]
    highest = max((dimension for dimension, _ in blocks), default=0)
    marks = with_point_data(marks_in_cell_data(arrays, path), highest, source.point_data)
    return Elements(source.points, blocks, marks)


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
