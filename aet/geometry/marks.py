"""The marked parts of a mesh: what a file says about them, and finding them by name or tag."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.text import listed
from aet.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkedMesh(Mesh):
    """A mesh with all else that its file says about its groups and regions, by their names.

    Attributes:
        group_tags: The number of each group that has one.
        region_tags: The same for the regions.
        impedances: The contact impedance of each group that has one.
        currents: The current into each group, with a value for each pattern.
    """

    group_tags: Mapping[str, int] = field(default_factory=dict)
    region_tags: Mapping[str, int] = field(default_factory=dict)
    impedances: Mapping[str, float] = field(default_factory=dict)
    currents: Mapping[str, Array] = field(default_factory=dict)


def marked(mesh: Mesh) -> MarkedMesh:
    """Any mesh as one from a file."""
    if isinstance(mesh, MarkedMesh):
        return mesh
    return MarkedMesh(mesh.points, mesh.cells, groups=mesh.groups, regions=mesh.regions)


def find_name(wanted: str | int, names: Collection[str], tags: Mapping[str, int], key: str) -> str:
    """The name that the config's `key` means: itself, that of this tag, or one that is spelled alike."""
    text = str(wanted)
    if text in names:
        return text
    found = [name for name in names if str(tags.get(name)) == text]
    found = found or [name for name in names if _loosely(name) == _loosely(text)]
    if len(found) != 1:
        raise InputError(f"{key}: the mesh has no {text!r}; it has {with_tags(names, tags) or 'none at all'}")
    return found[0]


def with_tags(names: Collection[str], tags: Mapping[str, int]) -> str:
    """Like `brain (1), scalp (2)`."""
    return listed(name if str(tags.get(name, name)) == name else f"{name} ({tags[name]})" for name in names)


def _loosely(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold())


class CellFinder:
    """The numbers of cells that are given by their corners, in any order."""

    def __init__(self, mesh: Mesh) -> None:
        # A sum of random numbers stands for a set of corners, which spares sorting the rows.
        self._salts = np.random.default_rng(0).integers(2**60, size=len(mesh.points))
        sums = self._salts[mesh.cells].sum(axis=1)
        self._order = np.argsort(sums)
        self._sums = sums[self._order]

    def __call__(self, corners: Indices) -> Indices:
        """Corners that make no cell of the mesh get -1."""
        sums = self._salts[corners].sum(axis=1)
        places = np.searchsorted(self._sums, sums).clip(max=len(self._sums) - 1)
        return np.where(self._sums[places] == sums, self._order[places], -1)
