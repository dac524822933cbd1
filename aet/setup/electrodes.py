"""Electrodes and their patterns of current: where a mesh names them, or else evenly round its rim."""

import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.findings import warn_of_input
from aet.base.interfaces import implements
from aet.base.text import listed
from aet.data.drives.electrodes import Electrodes, check_impedance
from aet.geometry.locator import Locator
from aet.geometry.marks import MarkedMesh, marked
from aet.geometry.mesh import Mesh
from aet.geometry.patches import facets_within, pieces
from aet.setup import patterns
from aet.setup.electrode_groups import BY_ANGLE, Choice, find_electrodes, named_electrodes
from aet.setup.protocols import Gradable, MeshSource

log = logging.getLogger(__name__)

_MOST = 256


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
        groups: The mesh's groups that are the electrodes, in their order, by name or tag. None has aet find
            them, and an empty list places the electrodes by angle.
        from_file: Whether the contact impedances and patterns of a mesh file replace the defaults of
            `impedance` and `pattern`. Values other than the defaults always count.
    """

    electrodes: int = 16
    coverage: float = 0.5
    impedance: float | Sequence[float] = 0.02
    pattern: (
        Literal["trigonometric", "adjacent", "opposite"] | Sequence[Sequence[float]] | Sequence[float]
    ) = "trigonometric"
    count: int | None = None
    amplitude: float = 1.0
    angle: float = 360.0
    _: KW_ONLY
    groups: Sequence[str | int] | None = None
    from_file: bool = True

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
            require(
                self.pattern in patterns.NAMES, "currents.pattern", ", ".join(patterns.NAMES), self.pattern
            )
        else:
            patterns.check_table(self.pattern)
        require(not isinstance(self.groups, str), "currents.groups", "a list of names or tags", self.groups)

    def adapted(self, mesh: MeshSource) -> MeshSource:
        """A source of meshes with nodes on the electrodes' edges, if this one can give them."""
        if not implements(mesh, Gradable):
            return mesh
        centres, half = self._arcs()
        return mesh.graded(tuple(np.c_[centres - half, centres + half].ravel().tolist()))

    def drive(self, mesh: Mesh, frame: Mesh) -> Electrodes:
        """On `frame`, or on a finer mesh of it."""
        is_finer = mesh is not frame
        if isinstance(frame, MarkedMesh) and not (is_finer or frame.groups):
            log.info("the mesh file marks no electrodes, so %d are placed by angle", self.electrodes)
        frame = marked(frame)
        if self.groups is None:
            choice = find_electrodes(frame, expected=self.electrodes)
        else:
            choice = named_electrodes(frame, self.groups)
        if not is_finer:
            self._tell(choice)
            self._tell_of_replaced_keys(frame, choice)
        if choice.electrodes:
            numbers = _numbered(frame, choice.electrodes)
            numbers = _inherited(frame, numbers, mesh) if is_finer else numbers
        else:
            numbers = _numbered(mesh, self._placed(mesh, frame))
        impedance = np.array(self.impedance, float)
        if self._takes_from_file("impedance", frame.impedances, choice):
            impedance = np.array([frame.impedances[name] for name in choice.electrodes])
        return Electrodes.checked(mesh, numbers, self.amplitude * self._patterns(frame, choice), impedance)

    def _tell(self, choice: Choice) -> None:
        """How the groups were understood. That is a warning, unless they are what the config expects."""
        if not choice.electrodes:
            if choice.left_out:
                warn_of_input(
                    "the mesh's groups name no electrodes, so these are placed by angle; left out: %s. "
                    "currents.groups=[NAME,...] names them, and currents.groups=[] ends this warning",
                    choice.reasons(),
                )
            return
        line = f"the mesh's electrodes are, in this order: {listed(choice.electrodes)}"
        if choice.grounds and isinstance(self.pattern, str):
            line += "; the patterns drive no current through the ground"
        if choice.left_out:
            line += f"; left out: {choice.reasons()}. currents.groups chooses otherwise"
        numbers = [re.sub(r"^\D+0*", "", name) for name in choice.electrodes]
        is_expected = numbers == [str(number) for number in range(1, self.electrodes + 1)]
        is_plain = (is_expected or self.groups is not None) and not choice.is_guess
        log.log(logging.INFO if is_plain else logging.WARNING, line)

    def _tell_of_replaced_keys(self, frame: MarkedMesh, choice: Choice) -> None:
        void = [key for key in ("electrodes", "coverage", "angle") if self._is_changed(key)]
        if "electrodes" in void and len(choice.electrodes) - self.electrodes in (0, choice.grounds):
            void.remove("electrodes")
        if void and choice.electrodes:
            keys = listed(f"currents.{key}" for key in void)
            warn_of_input("the mesh's own electrodes replace %s; %s", keys, BY_ANGLE)
        given = {"impedance": frame.impedances, "pattern": frame.currents}
        if replaced := [f"currents.{key}" for key in given if self._takes_from_file(key, given[key], choice)]:
            log.info("the mesh file gives %s; currents.from_file=false undoes that", " and ".join(replaced))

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

    def _patterns(self, frame: MarkedMesh, choice: Choice) -> Array:
        electrodes = len(choice.electrodes) or self.electrodes
        count = self.count
        if self._takes_from_file("pattern", frame.currents, choice):
            known = np.column_stack([frame.currents[name] for name in choice.electrodes])
        elif not isinstance(self.pattern, str):
            known = patterns.written_patterns(self.pattern, electrodes, choice.grounds)
        else:
            if choice.electrodes:
                driven = [*choice.electrodes.values()][: electrodes - choice.grounds]
                known = patterns.patterns_on(self.pattern, frame, [facets_within(frame, n) for n in driven])
                known = np.pad(known, ((0, 0), (0, choice.grounds)))
            else:
                known = patterns.named_patterns(self.pattern, electrodes)
            if self.pattern == "trigonometric":
                count = count or min(3, len(known))
        allowed = f"at most {len(known)} for these electrodes and patterns"
        require((count or 0) <= len(known), "currents.count", allowed, count)
        return known[:count]

    def _takes_from_file(self, key: str, given: Collection[str], choice: Choice) -> bool:
        """Whether the mesh file's values, which it has `given` for these groups, replace this key."""
        is_given = bool(choice.electrodes) and all(name in given for name in choice.electrodes)
        return is_given and self.from_file and not self._is_changed(key)

    def _is_changed(self, key: str) -> bool:
        return not np.array_equal(getattr(self, key), getattr(ElectrodeCurrents, key))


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
    rightmost = mesh.points[:, 0].argmax()
    return next(facets for facets in pieces(mesh.boundary) if rightmost in facets)
