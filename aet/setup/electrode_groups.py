"""Which groups of a mesh are its electrodes, and in which order. This is decided here for every format."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np
from scipy import sparse

from aet.base.arrays import Indices
from aet.base.errors import InputError, require
from aet.base.text import listed
from aet.geometry.marks import MarkedMesh, find_name
from aet.geometry.patches import Axis, centres, facets_within, pieces

_ELECTRODE = re.compile(r".*ele[ck]trod.*|(e|el|elec)[ _-]?\d+", re.IGNORECASE)
_GROUND = re.compile(r".*(?<![a-z])(ground|gnd|earth|ref(erence)?)((?![a-z])|ele).*", re.IGNORECASE)
_CONTACT = re.compile(r".*(pad|anode|cathode|contact|return|counter).*", re.IGNORECASE)
_INSULATED = re.compile(r"0|-1|.*(insul|isol|wall|gap|bound|rim|outer|rest|non|no[ _-]?ele).*", re.IGNORECASE)
_LID = re.compile(r"(top|bottom|lid|floor|base|cover|ceiling)s?", re.IGNORECASE)
# A lid has so many times the area of the typical group, if it is named like one, and if it is not.
_NAMED_LID = 1.5
_ANY_LID = 3

_EMPTY = "empty"
_POINTS = "points"
_INNER = "inside the body"
_REMEDIES = {
    _EMPTY: "Gmsh empties its groups if Mesh.SaveAll is set for version 2.2, so turn that off or save as 4.1",
    _POINTS: "an electrode needs a width, so mark the boundary's edges or faces under it; in EIDORS, list "
    "all their nodes in electrode(i).nodes",
    _INNER: "an electrode must lie on the boundary, so cut a hole in the mesh for an inner one",
}
BY_ANGLE = "currents.groups=[] places electrodes by angle"


@dataclass
class Choice:
    """The groups that are taken for electrodes, and why the others are not.

    Attributes:
        electrodes: The nodes of each, in their order. Without any, electrodes are placed by angle.
        left_out: The names of the other groups, under each reason.
        is_guess: Whether the shapes or places of the groups decided, and not their names alone.
    """

    electrodes: dict[str, Indices]
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    is_guess: bool = False

    @property
    def grounds(self) -> int:
        """How many of the last electrodes are named like a ground, and so take no part in a usual pattern."""
        grounds = _grounds(self.electrodes)
        count = len([*takewhile(grounds.__contains__, reversed(self.electrodes))])
        return count if len(self.electrodes) - count >= 2 else 0

    def leave_out(self, names: Iterable[str], reason: str, is_guess: bool = False) -> None:
        for name in list(names):
            del self.electrodes[name]
            self.left_out[reason].append(name)
            self.is_guess |= is_guess

    def reasons(self) -> str:
        """Like `top, bottom (lids); wall (insulating)`."""
        return "; ".join(f"{listed(names, 120)} ({reason})" for reason, names in self.left_out.items())


def named_electrodes(mesh: MarkedMesh, wanted: Sequence[str | int]) -> Choice:
    """The groups that the user has named, in that order."""
    names = [find_name(each, mesh.groups, mesh.group_tags, "currents.groups") for each in wanted]
    require(len(set(names)) == len(names), "currents.groups", "a list of different groups", wanted)
    choice = Choice({name: mesh.groups[name] for name in names})
    _refuse_unusable(mesh, names)
    _split_if_alone(mesh, choice)
    return choice


def find_electrodes(mesh: MarkedMesh, expected: int) -> Choice:
    """Those that are named like electrodes, or else all that can be. The config expects so many."""
    choice = Choice(dict(mesh.groups))
    if named := [name for name in mesh.groups if _is_named(name)]:
        choice.leave_out((name for name in mesh.groups if name not in named), "not named like electrodes")
        _keep_usable(mesh, choice)
        _split_if_alone(mesh, choice)
    elif volumes := [name for name in mesh.regions if _is_named(name)]:
        raise InputError(
            f"the mesh's electrodes {listed(volumes)} are regions of cells; leave those cells out, and mark "
            f"the boundary where they touched the body ({BY_ANGLE})"
        )
    else:
        _guess(mesh, choice, expected)
    choice.electrodes = {name: choice.electrodes[name] for name in _in_order([*choice.electrodes])}
    return choice


def _is_named(name: str) -> bool:
    return bool(_ELECTRODE.fullmatch(name) and (re.search(r"\d", name) or not _INSULATED.fullmatch(name)))


def _keep_usable(mesh: MarkedMesh, choice: Choice) -> None:
    """Of groups that are named like electrodes. Beside numbered ones, any other may turn out to be none."""
    groups = choice.electrodes
    choice.leave_out(_umbrellas(groups), "holds other groups")
    grounds = _grounds(groups)
    numbered = [name for name in groups if re.search(r"\d", name) and name not in grounds]
    if len(numbered) >= 2:
        taken = np.concatenate([groups[name] for name in numbered])
        for name in [name for name in groups if name not in numbered]:
            if fault := _fault(mesh, name):
                choice.leave_out([name], fault, is_guess=True)
            elif np.isin(groups[name], taken).any():
                choice.leave_out([name], "touches the electrodes", is_guess=True)
    _refuse_unusable(mesh, groups)


def _guess(mesh: MarkedMesh, choice: Choice, expected: int) -> None:
    groups = choice.electrodes
    choice.leave_out(filter(_INSULATED.fullmatch, groups), "insulating")
    for name, nodes in list(groups.items()):
        reaches_inside = not mesh.boundary_weights[nodes].all()
        if fault := _INNER if reaches_inside else _fault(mesh, name):
            choice.leave_out([name], fault)
    choice.leave_out(_umbrellas(groups), "holds other groups", is_guess=True)
    if len(groups) > 2:
        large = _outsized(mesh, groups, _NAMED_LID)
        choice.leave_out(filter(_LID.fullmatch, large), "lids")
    while groups and (contacts := _contacts(groups)).any():
        # A wall touches all the electrodes, and each of those touches only the wall.
        walls = [name for name, count in zip(groups, contacts, strict=True) if count == contacts.max()]
        if contacts.max() >= 2 and 2 * len(walls) < len(groups):
            choice.leave_out(walls, "between the electrodes", is_guess=True)
        elif not _leave_out_lids(mesh, choice):
            choice.leave_out(groups, "some of them touch")
    _leave_out_lids(mesh, choice)
    if len(groups) == 1:
        (nodes,) = groups.values()
        if len(pieces(facets_within(mesh, nodes))) == expected:
            _split_if_alone(mesh, choice)
        else:
            choice.leave_out(groups, "a single group")


def _fault(mesh: MarkedMesh, name: str) -> str:
    """Why no current can enter through this group, if that is so."""
    nodes = mesh.groups[name]
    if len(facets_within(mesh, nodes)):
        return ""
    if not len(nodes):
        return _EMPTY
    return _POINTS if mesh.boundary_weights[nodes].all() else _INNER


def _refuse_unusable(mesh: MarkedMesh, names: Iterable[str]) -> None:
    faults = {name: _fault(mesh, name) for name in names}
    for fault, remedy in _REMEDIES.items():
        if faulty := [name for name in faults if faults[name] == fault]:
            raise InputError(
                f"the mesh's electrodes {listed(faulty, 120)} have no facet of the boundary, as they are "
                f"{fault}: {remedy}. Or else, {BY_ANGLE}, as wide as currents.coverage says"
            )


def _shared_nodes(groups: Mapping[str, Indices]) -> sparse.csr_array:
    """How many each pair of groups has."""
    owners = np.repeat(np.arange(len(groups)), [len(nodes) for nodes in groups.values()])
    nodes = np.concatenate([*groups.values()])
    membership = sparse.csr_array((np.ones(len(nodes), int), (owners, nodes)), (len(groups), nodes.max() + 1))
    return membership @ membership.T


def _contacts(groups: Mapping[str, Indices]) -> Indices:
    """How many other groups each one touches."""
    return np.asarray(_shared_nodes(groups).astype(bool).sum(axis=1) - 1)


def _umbrellas(groups: Mapping[str, Indices]) -> list[str]:
    """The groups that hold two or more smaller ones whole."""
    if not any(map(len, groups.values())):
        return []
    shared = _shared_nodes(groups).tocoo()
    sizes = shared.diagonal()
    holders, held = shared.coords
    is_within = (shared.data == sizes[held]) & (sizes[held] < sizes[holders])
    counts = np.bincount(holders[is_within], minlength=len(groups))
    return [name for name, count in zip(groups, counts, strict=True) if count >= 2]


def _leave_out_lids(mesh: MarkedMesh, choice: Choice) -> bool:
    """By their size alone, and whether there were any."""
    if mesh.dimension == 2 or len(choice.electrodes) <= 2:
        return False
    large = _outsized(mesh, choice.electrodes, _ANY_LID)
    lids = [name for name in large if not (_CONTACT.fullmatch(name) or _GROUND.fullmatch(name))]
    choice.leave_out(lids, "far larger than the others", is_guess=True)
    return bool(lids)


def _outsized(mesh: MarkedMesh, groups: Mapping[str, Indices], factor: float) -> list[str]:
    areas = {name: mesh.areas(facets_within(mesh, nodes)).sum() for name, nodes in groups.items()}
    typical = np.quantile([*areas.values()], 0.5, method="lower")
    return [name for name, area in areas.items() if area > factor * typical]


def _grounds(names: Collection[str]) -> list[str]:
    """Those that are named like one, unless they are numbered in a row with the others."""
    numbers = sorted(int(found[0]) for name in names if (found := re.search(r"\d+", name)))
    is_one_row = len(numbers) == len(names) and (np.diff(numbers) == 1).all()
    return [] if is_one_row else [*filter(_GROUND.fullmatch, names)]


def _split_if_alone(mesh: MarkedMesh, choice: Choice) -> None:
    """One group for all electrodes becomes one for each of its pieces, anticlockwise and from the bottom."""
    live = [name for name in choice.electrodes if not _GROUND.fullmatch(name)] or [*choice.electrodes]
    if len(live) != 1:
        return
    name = live[0]
    patches = pieces(facets_within(mesh, choice.electrodes[name]))
    if len(patches) == 1:
        if len(choice.electrodes) > 1:
            return
        raise InputError(f"the mesh has only the electrode {name!r}; give each a group of its own")
    axis = Axis.of(mesh, patches)
    middles = centres(mesh, patches)
    # A piece that is centred on the angle 0 comes first, on whichever side rounding has put it.
    angles = (axis.angles(middles) + 0.01) % (2 * np.pi)
    heights = axis.heights(middles)
    thickness = np.median([np.ptp(axis.heights(mesh.points[facets])) for facets in patches])
    rising = np.argsort(heights)
    rings = np.empty(len(patches), int)
    rings[rising] = np.cumsum(np.diff(heights[rising], prepend=heights.min()) > thickness / 2)
    order = np.lexsort([angles, rings])
    split = {f"piece {number} of {name}": np.unique(patches[k]) for number, k in enumerate(order, 1)}
    del choice.electrodes[name]
    choice.electrodes = split | choice.electrodes
    choice.is_guess = True


def _in_order(names: list[str]) -> list[str]:
    """By the numbers in the names, if those count electrodes, and else as the file has them. Grounds last."""
    grounds = _grounds(names)
    stems = {re.sub(r"\d+", "", name).casefold() for name in names if not _GROUND.fullmatch(name)}
    are_counted = len(stems) == 1 or all(map(_is_named, names))

    def place(name: str) -> tuple[bool, bool, list[int]]:
        numbers = [*map(int, re.findall(r"\d+", name))] if are_counted else []
        return name in grounds, not numbers, numbers

    return sorted(names, key=place)
