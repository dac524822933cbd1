"""Medit's text format. meshio refuses much of what its writers put in it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.base.text import read_text
from aet.readers.meshes.elements import Elements, block
from aet.readers.meshes.marks import marks_by_tag, with_point_data

_ELEMENTS = "edges|triangles|quadrilaterals|tetrahedra|hexahedra|prisms|pyramids"


def read_medit(path: Path) -> Elements:
    """Each row of a table ends in a reference, which is its tag."""
    text = re.sub(r"#.*", "", read_text(path, fallback="latin-1")).lower()
    if text.startswith("mfem"):
        raise InputError("MFEM's .mesh is not supported; export the mesh in Gmsh's format, or as VTU")
    _, vertices = next(_tables(text, "vertices", MAX_NODES, "nodes"), ("", None))
    if vertices is None:
        raise InputError("it has no Vertices, so it is not a Medit mesh")
    blocks = []
    marks = []
    for kind, table in _tables(text, _ELEMENTS, MAX_CELLS, "cells"):
        dimension, corners = block(kind.replace("prisms", "wedge"), table[:, :-1] - 1)
        blocks.append((dimension, corners))
        marks += marks_by_tag(dimension, corners, table[:, -1])
    highest = max((dimension for dimension, _ in blocks), default=0)
    marks = [each for each in marks if each.dimension >= highest - 1]
    marks = with_point_data(marks, highest, {"medit:ref": vertices[:, -1]})
    return Elements(vertices[:, :-1], blocks, marks)


def _tables(text: str, names: str, limit: int, what: str) -> Iterator[tuple[str, Array]]:
    for found in re.finditer(rf"\b((?:{names})(?:[pq]\d)?)\s+(\d+)\s([-+.\de\s]*\s)?", text):
        count = int(found[2])
        refuse_above(limit, count, what)
        rows = [line for line in (found[3] or "").split("\n") if line.strip()]
        if len(rows) < count:
            raise InputError(f"truncated: it declares {count} {what} and holds fewer")
        if count:
            yield found[1], np.loadtxt(rows[:count], ndmin=2)
