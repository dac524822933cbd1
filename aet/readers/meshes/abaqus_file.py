"""Abaqus's input files. meshio refuses much of what their writers put in them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.base.text import read_text
from aet.readers.meshes.abaqus_sets import Block, Numbering, Section, Sets
from aet.readers.meshes.elements import Elements, block, shape_name, unsupported

_CONTINUUM = re.compile(r"\w*C3D|CP|\w*CAX|\w*C2D|S(?=\d|TRI|FM)|[MR]3D|DS\d")


def read_abaqus(path: Path) -> Elements:
    text = re.sub(r"(?m)^\*\*.*\n?", "", read_text(path, fallback="latin-1"))
    _refuse_variants(text.upper())
    sections = [*_sections(text)]
    # The assembly numbers its reference points anew.
    own = [each for each in sections if each.rows and not each.is_in_assembly]
    tables = {each: _nodes(each) for each in own if each.keyword == "NODE"}
    if not tables:
        raise InputError("it has no *NODE section, so it is not an Abaqus mesh")
    table = np.concatenate([*tables.values()])
    nodes = Numbering(table[:, 0].astype(np.int64))
    blocks = {each: _elements(each, nodes) for each in own if each.keyword == "ELEMENT"}

    sets = Sets(nodes, [*blocks.values()])
    for section in sorted(sections, key=lambda each: each.keyword == "SURFACE"):
        if section in tables:
            sets.add_nodes(section, tables[section][:, 0].astype(np.int64))
        elif section in blocks:
            sets.add_elements(section, blocks[section].numbers)
        else:
            sets.add(section)
    return Elements(table[:, 1:], [(each.dimension, each.corners) for each in blocks.values()], sets.marks())


def _refuse_variants(text: str) -> None:
    if not text.endswith("\n") and not re.search(r"\*END[ A-Z]*$", text):
        raise InputError("it may be truncated, as its last line does not end; if it is whole, add a line end")
    if re.search(r"(?m)^\*(INCLUDE|NGEN|ELGEN|NFILL|NCOPY|ELCOPY|(NODE|ELEMENT) *,.*INPUT *=)", text):
        raise unsupported("included files and generated nodes", "one flat file")
    if re.search(r"(?m)^\*(NMAP|NODE *,.*SYSTEM *= *[CS]|(SYSTEM|INSTANCE).*\n[^*]*[1-9])", text):
        raise unsupported("local coordinate systems and moved instances", "global Cartesian coordinates")
    if len(re.findall(r"(?m)^\*(?:PART|INSTANCE)\b", text)) > 2:
        raise unsupported("several parts", "one merged part")


def _sections(text: str) -> Iterator[Section]:
    is_in_assembly = False
    for keyword, options, body in re.findall(r"(?m)^\*([^,\n]*)(.*)\n?([^*]*)", text):
        keyword = keyword.strip().upper()
        is_in_assembly |= keyword == "END INSTANCE"
        if keyword == "NODE":
            refuse_above(MAX_NODES, body.count("\n"), "nodes")
        refuse_above(MAX_CELLS, body.count("\n"), "elements")
        pairs = (option.partition("=") for option in re.findall(r'(?:"[^"]*"|[^,])+', options))
        named = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        rows = [row for row in map(str.strip, body.split("\n")) if row]
        yield Section(keyword, named, rows, is_in_assembly)


def _nodes(section: Section) -> Array:
    """Each one's number and three coordinates."""
    table = np.loadtxt([row.rstrip(",") for row in section.rows], delimiter=",", ndmin=2)[:, :4]
    return np.pad(table, ((0, 0), (0, 4 - table.shape[1])))


def _elements(section: Section, nodes: Numbering) -> Block:
    kind = section.options.get("TYPE", "").upper()
    is_continuum = _CONTINUUM.match(kind)
    if not is_continuum and section.rows[0].rstrip(",").count(",") > 3:  # lines have three nodes at most
        raise unsupported(f"elements with TYPE={kind}", "types such as CPS3, CPS4 and C3D4")
    if not is_continuum and not re.match(r"[TB]\d|\w*C1D|R2D|[RSM]AX", kind):  # a spring or a mass, say
        return Block(0, np.empty(0, np.int64), np.empty((0, 1), np.int64))
    table = _table(section.rows)
    corners = nodes.places(table[:, 1:])
    dimension = 1
    if is_continuum:
        dimension, corners = block(shape_name(corners.shape[1], is_solid="C3D" in kind), corners)
        if (corners < 0).any():
            raise InputError("some of its elements name nodes that it does not have")
    return Block(dimension, table[:, 0], corners)


def _table(rows: list[str]) -> Indices:
    if all(row.endswith(",") for row in rows):  # else such a row goes on in the next
        rows = [row[:-1] for row in rows]
    joined = "\n".join(rows).replace(",\n", ",").split("\n")
    return np.loadtxt(joined, np.int64, delimiter=",", ndmin=2)
