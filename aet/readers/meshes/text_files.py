"""Abaqus's, Medit's and Netgen's text files. meshio refuses much of what their writers put in them."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, MAX_TEXT_BYTES, refuse_above
from aet.base.text import read_text
from aet.readers.meshes.elements import Elements, block, unsupported

# By the number of nodes.
_SURFACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 12: "wedge", 15: "wedge"}


def read_abaqus(path: Path) -> Elements:
    text = re.sub(r"(?m)^\*\*.*\n?", "", read_text(path, fallback="latin-1")).upper()
    if not text.endswith("\n") and not re.search(r"\*END[ A-Z]*$", text):
        raise InputError("it may be truncated, as its last line does not end; if it is whole, add a line end")
    if re.search(r"(?m)^\*(INCLUDE|NGEN|ELGEN|NFILL|NCOPY|ELCOPY|(NODE|ELEMENT) *,.*INPUT *=)", text):
        raise unsupported("included files and generated nodes", "one flat file")
    if re.search(r"(?m)^\*(NMAP|NODE *,.*SYSTEM *= *[CS]|(SYSTEM|INSTANCE).*\n[^*]*[1-9])", text):
        raise unsupported("local coordinate systems and moved instances", "global Cartesian coordinates")
    if len(re.findall(r"(?m)^\*(?:PART|INSTANCE)\b", text)) > 2:
        raise unsupported("several parts", "one merged part")
    nodes = []
    cells = []
    own = re.sub(r"(?ms)^\*END INSTANCE.*", "", text)  # the assembly numbers its reference points anew
    for keyword, options, body in re.findall(r"(?m)^\*(NODE|ELEMENT) *(,.*)?\n([^*]*)", own):
        refuse_above(MAX_NODES if keyword == "NODE" else MAX_CELLS, body.count("\n"), f"{keyword.lower()}s")
        if not (lines := [line for line in body.replace(" ", "").split("\n") if line]):
            continue
        if keyword == "NODE":
            table = np.loadtxt([line.rstrip(",") for line in lines], delimiter=",", ndmin=2)[:, :4]
            nodes.append(np.pad(table, ((0, 0), (0, 4 - table.shape[1]))))
        elif kind := re.search(r"TYPE *= *(\w*C3D|CP|\w*CAX|\w*C2D|S(?=\d|TRI|FM)|[MR]3D|DS\d)", options):
            if all(line.endswith(",") for line in lines):  # else such a line goes on in the next
                lines = [line[:-1] for line in lines]
            rows = "\n".join(lines).replace(",\n", ",").split("\n")
            listed = np.loadtxt(rows, np.int64, delimiter=",", ndmin=2)[:, 1:]
            cells.append(block(_shape(listed.shape[1], "C3D" in kind[1]), listed))
        elif lines[0].rstrip(",").count(",") > 3:  # lines have three nodes at most
            raise unsupported(f"elements with {options.strip(', ')}", "types such as CPS3, CPS4 and C3D4")
    if not nodes:
        raise InputError("it has no *NODE section, so it is not an Abaqus mesh")
    numbers, points = np.split(np.concatenate(nodes), [1], axis=1)
    numbers = numbers.ravel()
    order = np.argsort(numbers)
    if not all(np.isin(corners, numbers).all() for _, corners in cells):
        raise InputError("some of its elements name nodes that it does not have")
    return Elements(points, [(d, order[np.searchsorted(numbers, each, sorter=order)]) for d, each in cells])


def read_medit(path: Path) -> Elements:
    text = re.sub(r"#.*", "", read_text(path, fallback="latin-1"))
    if text.startswith("MFEM"):
        raise InputError("MFEM's .mesh is not supported; export the mesh in Gmsh's format, or as VTU")

    def tables(names: str, limit: int, what: str) -> Iterator[tuple[str, Array]]:
        for found in re.finditer(rf"\b((?:{names})(?:[PQ]\d)?)\s+(\d+)\s([-+.\deE\s]*\s)?", text):
            count = int(found[2])
            refuse_above(limit, count, what)
            rows = [line for line in (found[3] or "").split("\n") if line.strip()]
            if len(rows) < count:
                raise InputError(f"truncated: it declares {count} {what} and holds fewer")
            if count:
                yield found[1], np.loadtxt(rows[:count], ndmin=2)[:, :-1]  # less each row's reference

    if not (nodes := [table for _, table in tables("Vertices", MAX_NODES, "nodes")]):
        raise InputError("it has no Vertices, so it is not a Medit mesh")
    cells = tables("Triangles|Quadrilaterals|Tetrahedra|Hexahedra|Prisms|Pyramids", MAX_CELLS, "cells")
    return Elements(nodes[0], [block(kind.replace("Prisms", "wedge"), table - 1) for kind, table in cells])


def read_netgen(path: Path) -> Elements:
    if path.suffix.lower() == ".gz":
        with gzip.open(path, "rt", encoding="latin-1") as file:
            text = file.read(MAX_TEXT_BYTES + 1)
        refuse_above(MAX_TEXT_BYTES, len(text), "bytes of text or more")
    else:
        text = read_text(path, fallback="latin-1")

    def section(name: str, limit: int, what: str) -> list[list[str]]:
        if not (found := re.search(rf"(?m)^{name} *\n\s*(\d+) *\n", text)):
            return []
        count = int(found[1])
        refuse_above(limit, count, what)
        *lines, _ = text[found.end() :].split("\n", count)
        if len(lines) < count:
            raise InputError(f"truncated: it declares {count} {what} and holds fewer")
        return [line.split() for line in lines]

    if not (points := section("points", MAX_NODES, "nodes")):
        raise InputError("truncated, or not a Netgen mesh: it has no points")
    blocks = []
    # A row has some numbers of domains, the count of its nodes, and the nodes.
    for name, start in ((r"surfaceelements\w*", 4), ("volumeelements", 1)):
        rows = section(name, MAX_CELLS, "cells")
        for count in sorted({int(row[start]) for row in rows}):
            nodes = [row[start + 1 :][:count] for row in rows if int(row[start]) == count]
            blocks.append(block(_shape(count, start == 1), np.array(nodes, dtype=np.int64) - 1))
    return Elements(np.array(points, dtype=float), blocks)


def _shape(nodes: int, is_solid: bool) -> str:
    return _SOLIDS.get(nodes, "hexahedron") if is_solid else _SURFACES.get(nodes, "line")
