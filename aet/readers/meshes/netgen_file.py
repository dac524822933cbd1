"""Netgen's text format. meshio refuses much of what Netgen puts in it."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aet.base.arrays import Indices
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, MAX_TEXT_BYTES, refuse_above
from aet.base.text import decoded, read_text
from aet.readers.meshes.elements import Elements, block, shape_name
from aet.readers.meshes.marks import Mark, marks_by_tag

type Rows = list[list[str]]


def read_netgen(path: Path) -> Elements:
    text = _text(path)
    if not (points := _section(text, "points", MAX_NODES, "nodes")):
        raise InputError("truncated, or not a Netgen mesh: it has no points")
    surfaces = _section(text, r"surfaceelements\w*")
    volumes = _section(text, "volumeelements")
    materials = _names(_section(text, "materials", what="names"))
    boundaries = _names(_section(text, "bcnames", what="names"))
    blocks = []
    marks = [] if volumes else _segments(text, boundaries)
    for dimension, corners, tags in (
        *_elements(surfaces, is_solid=False),
        *_elements(volumes, is_solid=True),
    ):
        blocks.append((dimension, corners))
        marks += marks_by_tag(
            dimension, corners, tags, boundaries if volumes and dimension < 3 else materials
        )
    return Elements(np.array(points, dtype=float), blocks, marks)


def _text(path: Path) -> str:
    if path.suffix.lower() != ".gz":
        return read_text(path, fallback="latin-1")
    with gzip.open(path) as file:
        raw = file.read(MAX_TEXT_BYTES + 1)
    refuse_above(MAX_TEXT_BYTES, len(raw), "bytes of text or more")
    return decoded(raw, fallback="latin-1")


def _section(text: str, name: str, limit: int = MAX_CELLS, what: str = "cells") -> Rows:
    if not (found := re.search(rf"(?mi)^{name}[ \t]*\n\s*(\d+)[ \t]*\n", text)):
        return []
    count = int(found[1])
    refuse_above(limit, count, what)
    *lines, _ = text[found.end() :].split("\n", count)
    if len(lines) < count:
        raise InputError(f"truncated: it declares {count} {what} and holds fewer")
    return [line.split() for line in lines]


def _names(rows: Rows, name_at: int = 1) -> dict[int, str]:
    """By the number that begins each row. Netgen calls whatever has no name `default`."""
    names = {int(row[0]): " ".join(row[name_at:]) for row in rows if row}
    return {number: name for number, name in names.items() if name.lower() not in ("", "default")}


def _elements(rows: Rows, is_solid: bool) -> Iterator[tuple[int, Indices, Indices]]:
    """The dimension, corners and tags of each shape. In a row, the nodes follow their count."""
    tag_at = 0 if is_solid else 1
    count_at = 1 if is_solid else 4
    for count in sorted({int(row[count_at]) for row in rows}):
        width = count_at + 1 + count
        table = np.array([row[:width] for row in rows if int(row[count_at]) == count], dtype=np.int64)
        dimension, corners = block(shape_name(count, is_solid), table[:, -count:] - 1)
        yield dimension, corners, table[:, tag_at]


def _segments(text: str, boundaries: dict[int, str]) -> list[Mark]:
    """The marks on the edges of a 2D mesh."""
    if rows := _section(text, "edgesegmentsgi3"):  # these end in a place in the list of descriptors
        descriptors = _section(text, "edgedescriptors", what="names")
        table = np.array([[row[0], row[1], row[-1]] for row in rows], dtype=np.int64)
        if table[:, 2].max() >= len(descriptors):
            raise InputError("truncated: it lacks some of its edgedescriptors")
        numbers = np.array([row[0] for row in descriptors], dtype=np.int64)
        names = boundaries | _names(descriptors, name_at=8)
        return marks_by_tag(1, table[:, :2] - 1, numbers[table[:, 2]], names)
    rows = _section(text, r"edgesegments\w*")
    table = np.array([row[:4] for row in rows], dtype=np.int64).reshape(-1, 4)
    return marks_by_tag(1, table[:, 2:] - 1, table[:, 0], boundaries)
