"""Electrodes and their patterns of current: where a mesh names them, or else evenly round its rim."""

import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.interfaces import implements
from aet.data.drives.electrodes import Electrodes, balanced_patterns, check_impedance
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh
from aet.setup.protocols import Gradable, MeshSource

log = logging.getLogger(__name__)

_MOST = 256
_PATTERNS = ("trigonometric", "adjacent", "opposite")
_ELECTRODE = re.compile(r".*ele[ck]trod.*|(e|el|elec)[ _-]?\d+", re.IGNORECASE)
_INSULATED = re.compile(r"0|.*(insul|isol|wall|gap|bound|rim|outer|rest|non).*", re.IGNORECASE)


@dataclass(frozen=True)
class ElectrodeCurrents:
    """Currents through electrodes, under the complete electrode model.

    On electrode l, u + z σ ∂u/∂ν = U_l and ∫ σ ∂u/∂ν = I_l. No current flows between the electrodes. If a
    mesh file marks electrodes of its own, those replace `electrodes`, `coverage` and `angle`.

    Args:
        electrodes: Their number. They are evenly spaced.
        coverage: The share of the rim, or of the arc, that they cover.
        impedance: The contact impedance z, which in SI units is in Ω·m². One number, or one for each.
        pattern: "trigonometric", "adjacent" or "opposite", or a row of the currents I_l for each pattern.
        count: How many patterns are used. None means 3 trigonometric ones, or all of any other kind.
        amplitude: A factor on each current, in your unit. In 2D, it is for each unit of thickness.
        angle: The electrodes share the arc from 0 to this many degrees.
    """

    electrodes: int = 16
    coverage: float = 0.5
    impedance: float | Sequence[float] = 0.02
    pattern: Literal["trigonometric", "adjacent", "opposite"] | Sequence[Sequence[float]] = "trigonometric"
    count: int | None = None
    amplitude: float = 1.0
    angle: float = 360.0

    def __post_init__(self) -> None:
        require(2 <= self.electrodes <= _MOST, "currents.electrodes", f"from 2 to {_MOST}", self.electrodes)
        require(self.coverage >= 0.01, "currents.coverage", "0.01 or more", self.coverage)
        require(
            self.coverage <= 0.99, "currents.coverage", "up to 0.99, or electrodes overlap", self.coverage
        )
        check_impedance(self.impedance, "currents.impedance")
        require(self.count is None or self.count >= 1, "currents.count", "1 or more", self.count)
        require(self.amplitude > 0, "currents.amplitude", "above 0", self.amplitude)
        require(10 <= self.angle <= 360, "currents.angle", "from 10 to 360 degrees", self.angle)
        if isinstance(self.pattern, str):
            require(self.pattern in _PATTERNS, "currents.pattern", ", ".join(_PATTERNS), self.pattern)
        else:
            is_table = len({np.shape(row) for row in self.pattern}) == 1 and np.ndim(self.pattern) == 2
            require(is_table, "currents.pattern", "rows of equal length, as in [[1,-1]]", self.pattern)
            balanced_patterns(np.array(self.pattern, float))

    def adapted(self, mesh: MeshSource) -> MeshSource:
        """A source of meshes with nodes on the electrodes' edges, if this one can give them."""
        if not implements(mesh, Gradable):
            return mesh
        centres, half = self._arcs()
        return mesh.graded(tuple(np.c_[centres - half, centres + half].ravel().tolist()))

    def drive(self, mesh: Mesh, frame: Mesh) -> Electrodes:
        """On `frame`, or on a finer mesh of it."""
        if named := _electrode_groups(frame.groups):
            numbers = _numbered(frame, named)
            if mesh is not frame:
                numbers = _inherited(frame, numbers, mesh)
        else:
            numbers = _numbered(mesh, self._placed(mesh, frame))
        count = len(named) or self.electrodes
        if mesh is frame and frame.groups:
            self._tell(frame.groups, named)
        currents = self.amplitude * self._patterns(count)
        return Electrodes.checked(mesh, numbers, currents, np.array(self.impedance, float))

    def _tell(self, groups: Iterable[str], named: Iterable[str]) -> None:
        """How the groups were understood, unless they are the electrodes 1 to L that the config expects."""
        numbers = [re.sub(r"^\D+0*", "", name) for name in named]
        if not named:
            listed = ", ".join(groups)[:200]
            log.warning("the mesh's groups %s name no electrodes, so these are placed by angle", listed)
        elif numbers != [str(number) for number in range(1, self.electrodes + 1)]:
            log.warning("the mesh's electrodes are, in this order: %s", ", ".join(named)[:400])

    def _arcs(self) -> tuple[Array, float]:
        """The angle of each centre, and half of an electrode's."""
        pitch = math.radians(self.angle) / self.electrodes
        return pitch * (np.arange(self.electrodes) + 0.5 * (self.angle < 360)), self.coverage * pitch / 2

    def _placed(self, mesh: Mesh, frame: Mesh) -> dict[str, Indices]:
        """The outer facets that are seen from the centre within each electrode's angle; in 3D, round caps."""
        facets = _outer_facets(mesh)
        centres, half = self._arcs()
        directions = frame.relative(mesh.points[facets].mean(axis=1))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return {
            str(number): facets[directions[:, :2] @ [math.cos(centre), math.sin(centre)] > math.cos(half)]
            for number, centre in enumerate(centres, 1)
        }

    def _patterns(self, electrodes: int) -> Array:
        one = np.eye(electrodes)
        if not isinstance(self.pattern, str):
            known = np.array(self.pattern, float)
        elif self.pattern == "adjacent":
            known = one - np.roll(one, 1, axis=1)
        elif self.pattern == "opposite":
            require(electrodes % 2 == 0, "currents.electrodes", "even for opposite patterns", electrodes)
            known = (one - np.roll(one, electrodes // 2, axis=1))[: electrodes // 2]
        else:
            angles = 2 * np.pi * np.arange(electrodes) / electrodes
            waves = [wave(k * angles) for k in range(1, electrodes) for wave in (np.cos, np.sin)]
            known = np.array(waves[: electrodes - 1 if self.count else min(3, electrodes - 1)])
        allowed = f"at most {len(known)} for these electrodes and patterns"
        require((self.count or 0) <= len(known), "currents.count", allowed, self.count)
        return known[: self.count]


def _electrode_groups(groups: Mapping[str, Indices]) -> dict[str, Indices]:
    """Those named like electrodes, by the numbers in their names; or else all that may be electrodes."""
    named = filter(_ELECTRODE.fullmatch, groups)
    if names := [name for name in named if re.search(r"\d", name) or not _INSULATED.fullmatch(name)]:
        names.sort(key=lambda name: [*map(int, re.findall(r"\d+", name))])
        if len(names) == 1:
            raise InputError(f"the mesh has only the electrode {names[0]!r}; give each a group of its own")
    else:
        names = [name for name in groups if not _INSULATED.fullmatch(name)]
    return {name: groups[name] for name in names} if len(names) > 1 else {}


def _numbered(mesh: Mesh, electrodes: Mapping[str, Indices]) -> Indices:
    numbers = np.zeros(len(mesh.points), int)
    names = [*electrodes]
    for number, (name, nodes) in enumerate(electrodes.items(), 1):
        if not nodes.size:
            raise InputError(f"electrode {name} has no facet; widen it, or refine the mesh")
        if other := numbers[nodes].max():
            raise InputError(f"the electrodes {names[other - 1]} and {name} overlap or touch; leave a gap")
        numbers[nodes] = number
    return numbers


def _inherited(coarse: Mesh, numbers: Indices, fine: Mesh) -> Indices:
    rim = np.unique(fine.boundary)
    inherited = np.zeros(len(fine.points), int)
    membership = sparse.csr_array((np.ones(len(numbers)), (np.arange(len(numbers)), numbers)))
    interpolation, _ = Locator(coarse).interpolation(fine.points[rim])
    shares = (interpolation @ membership).tocoo()
    nodes, owners = shares.coords
    is_wholly_on_it = shares.data > 1 - 1e-6
    inherited[rim[nodes[is_wholly_on_it]]] = owners[is_wholly_on_it]
    return inherited


def _outer_facets(mesh: Mesh) -> Indices:
    """Without those of holes."""
    facets = mesh.boundary
    size = len(mesh.points)
    first = np.repeat(facets[:, 0], mesh.dimension)
    others = facets.ravel()
    _, pieces = connected_components(sparse.coo_array((np.ones(len(first)), (first, others)), (size, size)))
    return facets[pieces[facets[:, 0]] == pieces[mesh.points[:, 0].argmax()]]
