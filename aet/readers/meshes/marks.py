"""A file's named or numbered sets of nodes, facets and cells. Every reader hands them over in this form."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_TAGS
from aet.base.text import listed
from aet.data.drives.electrodes import counts_from_zero

_ELECTRODE_NUMBERS = re.compile(
    r"ele[ck](trode[sn]?)?([ _-]?(id|number|index|tag|label|mark|marker)s?)?", re.IGNORECASE
)
_ONE_ELECTRODE = re.compile(r"ele[ck]trode[ _-]?\d+", re.IGNORECASE)
_TAGS = re.compile(
    r"physical|tag|mark|label|region|domain|material|entity|attribute|boundar|:ref|:index", re.IGNORECASE
)
_BOOKKEEPING = re.compile(r"ghost|original|global|geometrical|partition|rank|process|^vtk", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Mark:
    """One set, or a part of one: marks with the same name belong together.

    Attributes:
        name: The file's, or else its number as text.
        dimension: That of its elements, which is 0 for nodes.
        corners: A row of nodes for each element.
        tag: The file's number for it, if it has one.
    """

    name: str
    dimension: int
    corners: Indices
    tag: int | None = None


def node_mark(name: str, nodes: Indices, tag: int | None = None) -> Mark:
    return Mark(name, 0, np.reshape(nodes, (-1, 1)), tag)


def marks_by_tag(
    dimension: int, corners: Indices, tags: Array | Indices, names: Mapping[int, str] | None = None
) -> list[Mark]:
    """For elements that each carry a number."""
    order = np.argsort(tags, kind="stable")
    distinct, starts = np.unique(tags[order].astype(np.int64), return_index=True)
    if len(distinct) > MAX_TAGS:
        warn_of_input("the mesh's elements have over %d different tags, so these are not read", MAX_TAGS)
        return []
    members = np.split(corners[order], starts[1:])
    return [
        Mark((names or {}).get(tag) or str(tag), dimension, each, tag)
        for tag, each in zip(distinct.tolist(), members, strict=False)
    ]


@dataclass(frozen=True, eq=False)
class CellArray:
    """Data on some elements of one dimension, as VTK and XDMF hold them. They may or may not be tags."""

    name: str
    dimension: int
    corners: Indices
    values: Array


def marks_in_cell_data(arrays: Iterable[CellArray], path: Path) -> list[Mark]:
    """For each dimension, those of the array of whole numbers whose name is most like that of tags."""
    usable = [each for each in arrays if _may_be_tags(each)]
    marks = []
    for dimension in sorted({each.dimension for each in usable}):
        own = [each for each in usable if each.dimension == dimension]
        names = _likeliest([*dict.fromkeys(each.name for each in own)])
        if len(names) > 1:
            warn_of_input("%s: of the arrays %s, only the first is read as tags", path, listed(names))
        for each in own:
            if each.name == names[0]:
                marks += marks_by_tag(dimension, each.corners, each.values.ravel())
    return marks


def may_mark_nodes(name: str) -> bool:
    """Whether point data of this name may mark electrodes."""
    return bool(_ELECTRODE_NUMBERS.fullmatch(name) or _ONE_ELECTRODE.fullmatch(name) or _TAGS.search(name))


def with_point_data(marks: list[Mark], dimension: int, arrays: Mapping[str, Array]) -> list[Mark]:
    """The marks of a mesh's elements, and those of its nodes. Tags on nodes count if facets have none."""
    if of_electrodes := _electrodes_at_nodes(arrays):
        return of_electrodes + marks
    if any(each.dimension == dimension - 1 and each.tag for each in marks):
        return marks
    for name, tags in arrays.items():
        is_column = tags.size == len(tags)
        # Where no node has the tag 0, those are the numbers of the geometry's parts, and mark nothing.
        if _TAGS.search(name) and is_column and _are_whole(tags) and not tags.all():
            nodes = np.flatnonzero(tags)
            return marks + marks_by_tag(0, nodes[:, None], tags.ravel()[nodes])
    return marks


def _electrodes_at_nodes(arrays: Mapping[str, Array]) -> list[Mark]:
    """From each node's electrode, counted from 1, or from an array of 0 and 1 for each electrode."""
    marks = []
    for name, array in arrays.items():
        values = np.ravel(array)
        if _ELECTRODE_NUMBERS.fullmatch(name) and _are_whole(values):
            first = 0 if counts_from_zero(values) else 1
            nodes = np.flatnonzero(values >= first)
            for each in marks_by_tag(0, nodes[:, None], values[nodes]):
                marks.append(node_mark(f"electrode {each.tag}", each.corners, each.tag))
        elif _ONE_ELECTRODE.fullmatch(name) and np.isin(values, (0, 1)).all():
            marks.append(node_mark(name, np.flatnonzero(values)))
    return marks


def _are_whole(values: Array) -> bool:
    return values.dtype.kind in "biuf" and bool(((values == np.trunc(values)) & (abs(values) < 2**31)).all())


def _may_be_tags(array: CellArray) -> bool:
    values = array.values
    if _BOOKKEEPING.search(array.name) or values.size != len(array.corners) or not _are_whole(values):
        return False
    numbers_each_cell = values.size > MAX_TAGS and len(np.unique(values)) > MAX_TAGS
    return not numbers_each_cell and bool(values.any() or _TAGS.search(array.name))


def _likeliest(names: list[str]) -> list[str]:
    of_electrodes = [name for name in names if _ELECTRODE_NUMBERS.fullmatch(name)]
    return of_electrodes or [name for name in names if _TAGS.search(name)] or names
