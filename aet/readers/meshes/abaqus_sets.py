"""The node sets, element sets and surfaces of an Abaqus file, as marks."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from aet.base.arrays import Indices
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_CELLS, refuse_above
from aet.readers.meshes.marks import Mark, node_mark

# The corners of the faces S1, S2 and so on, by an element's dimension and its count of corners.
_FACES = {
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 4): [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
}
_NONE = np.empty(0, np.int64)
# Gmsh makes such a set for each part of its geometry, besides those of the physical groups.
_GMSHS_OWN = re.compile(r"(Line|Surface|Volume)\d+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Section:
    """A keyword, its options by their names in capitals, and its rows of data."""

    keyword: str
    options: dict[str, str]
    rows: list[str]
    is_in_assembly: bool


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one shape, with the file's number for each."""

    dimension: int
    numbers: Indices
    corners: Indices


class Numbering:
    """The numbers that a file gives to its nodes or elements, which may have gaps and any order."""

    def __init__(self, numbers: Indices) -> None:
        self._order = np.argsort(numbers)
        self._sorted = numbers[self._order]

    def places(self, numbers: Indices) -> Indices:
        """Where each stands in the file, or -1."""
        if not len(self._sorted):
            return np.full_like(numbers, -1)
        found = np.searchsorted(self._sorted, numbers).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[found] == numbers, self._order[found], -1)

    def generated(self, first: int, last: int, step: int = 1) -> Indices:
        """Those of a range that exist, so that a wild range costs nothing."""
        start, stop = np.searchsorted(self._sorted, [first, last + 1])
        within = self._sorted[start:stop]
        return within[(within - first) % max(step, 1) == 0]


@dataclass
class _Kind:
    """The sets of nodes or of elements. Names are alike in any letter case, so they are kept in capitals."""

    numbering: Numbering
    parts: dict[str, list[Indices]] = field(default_factory=dict)

    def members(self, word: str) -> Indices:
        """Of a number or of an earlier set, which may follow the name of its instance."""
        name = word.strip().strip('"').upper()
        name = name if name in self.parts else name.rpartition(".")[2].strip('"')
        if name.isdecimal():
            return np.array([int(name)])
        if name not in self.parts:
            if name:
                warn_of_input("the mesh file uses the set %s, which it has not defined before", word.strip())
            return _NONE
        return np.unique(np.concatenate(self.parts[name]))

    def listed(self, section: Section) -> Iterator[Indices]:
        rows = [[word for word in row.split(",") if word.strip()] for row in section.rows]
        if "GENERATE" in section.options:
            yield from (self.numbering.generated(*map(int, row)) for row in rows)
            return
        words = [word.strip() for row in rows for word in row]
        yield np.array([word for word in words if word.isdecimal()], dtype=np.int64)
        yield from (self.members(word) for word in words if not word.isdecimal())


class Sets:
    """Collects them section by section, since one may name an earlier one."""

    def __init__(self, nodes: Numbering, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._starts = np.cumsum([0, *(len(each.numbers) for each in blocks)])
        self._nodes = _Kind(nodes)
        self._elements = _Kind(Numbering(np.concatenate([_NONE, *(b.numbers for b in blocks)])))
        self._surfaces: list[Mark] = []
        self._spellings: dict[str, str] = {}
        self._size = 0

    def add_nodes(self, section: Section, numbers: Indices) -> None:
        self._extend(self._nodes, section.options.get("NSET", ""), numbers, "INTERNAL" in section.options)

    def add_elements(self, section: Section, numbers: Indices) -> None:
        self._extend(self._elements, section.options.get("ELSET", ""), numbers, "INTERNAL" in section.options)

    def add(self, section: Section) -> None:
        """Any section but those that define the mesh's nodes or elements. Surfaces must come last."""
        name = section.options.get(section.keyword, "")
        # In the assembly, numbers without an instance are those of its reference points.
        is_foreign = section.is_in_assembly and "INSTANCE" not in section.options
        is_foreign &= all(re.fullmatch(r"[\d\s,]*", row) for row in section.rows)
        if name.lower().startswith("gmsh:"):  # meshio's notes on the geometry
            return
        if section.keyword == "SURFACE":
            self._read_surface(section)
        elif section.keyword == "NSET" and "ELSET" in section.options:
            for _, corners in self._corners(self._elements.members(section.options["ELSET"])):
                self._add_surface(node_mark(name, corners.ravel()))
        elif section.keyword == "NSET":
            for numbers in [_NONE] if is_foreign else self._nodes.listed(section):
                self.add_nodes(section, numbers)
        elif section.keyword == "ELSET":
            for numbers in [_NONE] if is_foreign else self._elements.listed(section):
                self.add_elements(section, numbers)

    def marks(self) -> list[Mark]:
        of_elements = [
            Mark(self._spellings[name], dimension, corners)
            for name in self._elements.parts
            if name in self._spellings
            for dimension, corners in self._corners(self._elements.members(name))
        ]
        named = {each.dimension for each in of_elements if not _GMSHS_OWN.fullmatch(each.name)}
        marks = [e for e in of_elements if e.dimension not in named or not _GMSHS_OWN.fullmatch(e.name)]
        own_nodes = defaultdict(list)
        for each in of_elements:
            own_nodes[each.name].append(each.corners.ravel())
        for name in filter(self._spellings.__contains__, self._nodes.parts):
            nodes = self._nodes.numbering.places(self._nodes.members(name))
            spelling = self._spellings[name]
            # Writers repeat each element set as a set of all its nodes.
            if spelling not in own_nodes or not np.isin(np.concatenate(own_nodes[spelling]), nodes).all():
                marks.append(node_mark(spelling, nodes))
        return marks + self._surfaces

    def _extend(self, kind: _Kind, name: str, numbers: Indices, is_internal: bool) -> None:
        if not name:
            return
        self._count(len(numbers))
        kind.parts.setdefault(name.upper(), []).append(numbers)
        if not is_internal:
            self._spellings.setdefault(name.upper(), name)

    def _read_surface(self, section: Section) -> None:
        """Each row names nodes, or elements and one of their faces."""
        name = section.options.get("NAME", "")
        kind = section.options.get("TYPE", "ELEMENT").upper()
        for row in section.rows if kind in ("NODE", "ELEMENT") and "COMBINE" not in section.options else ():
            word, _, side = row.partition(",")
            if kind == "NODE":
                self._add_surface(node_mark(name, self._nodes.numbering.places(self._nodes.members(word))))
                continue
            face = re.match(r"\s*[SE]([1-4])", side, re.IGNORECASE)
            for dimension, corners in self._corners(self._elements.members(word)):
                faces = _FACES.get((dimension, corners.shape[1]), [])
                if face and int(face[1]) <= len(faces):
                    self._add_surface(Mark(name, dimension - 1, corners[:, faces[int(face[1]) - 1]]))
                else:  # a shell, or those of the elements' faces that lie on the boundary
                    self._add_surface(node_mark(name, corners.ravel()))

    def _add_surface(self, mark: Mark) -> None:
        self._count(len(mark.corners))
        self._surfaces.append(mark)

    def _count(self, members: int) -> None:
        self._size += members
        refuse_above(4 * MAX_CELLS, self._size, "members of sets")

    def _corners(self, numbers: Indices) -> Iterator[tuple[int, Indices]]:
        """The dimension and corners of these elements, block by block."""
        places = self._elements.numbering.places(numbers)
        places = places[places >= 0]
        owners = np.searchsorted(self._starts, places, side="right") - 1
        for owner in np.unique(owners):
            block = self._blocks[owner]
            yield block.dimension, block.corners[places[owners == owner] - self._starts[owner]]
