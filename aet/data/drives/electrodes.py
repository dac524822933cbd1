"""Currents through electrodes."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.errors import InputError, require
from aet.base.text import rough_percent
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh

# Printed currents may miss a sum of 0 by this share.
_ROUNDING = 1e-3
# The layers of cells along an electrode whose data are left out, as long as half of the body remains.
_LAYERS = 2
# A lower relative impedance changes nothing but the rounding errors.
_PERFECT_CONTACT = 1e-8


@dataclass(frozen=True, eq=False)
class Electrodes(Drive):
    """The complete electrode model: u + zσ ∂u/∂ν = U on each electrode.

    Attributes:
        values: The total current into each electrode, in a row for each pattern.
        numbers: The electrode at each node, from 1, or 0 for none.
        impedance: The contact impedance z of each electrode.
    """

    values: Array
    _: KW_ONLY
    numbers: Indices
    impedance: Array
    variable: ClassVar[str] = "electrode_currents"
    file_variables: ClassVar[tuple[str, ...]] = ("electrodes", "electrode_currents", "contact_impedance")
    exponent: ClassVar[int] = -1
    depends_on_background: ClassVar[bool] = True
    is_singular: ClassVar[bool] = True
    suspect: ClassVar[str] = "the contact impedance"

    @classmethod
    def checked(cls, mesh: Mesh, numbers: Indices, currents: Array, impedance: Array) -> Self:
        count = int(numbers.max())
        require(count >= 2, "the number of electrodes", "2 or more", count)
        if currents.ndim != 2 or currents.shape[1] != count:
            raise InputError(
                f"the patterns do not match the electrodes: their shape is {currents.shape}, "
                f"and each needs a current for each of the {count} electrodes"
            )
        allowed = f"one number, or one for each of the {count} electrodes"
        require(impedance.size in (1, count), "the contact impedance", allowed, f"{impedance.size} numbers")
        check_impedance(impedance, "the contact impedance")
        drive = cls(balanced_patterns(currents), numbers=numbers, impedance=np.resize(impedance, count))
        _, owners = drive.facets(mesh)
        bare = np.setdiff1d(np.arange(count), owners)
        if len(bare):
            raise InputError(
                f"electrode {bare[0] + 1} has no facet: it needs all {mesh.dimension} nodes of one on the "
                "boundary; widen it, or refine the mesh"
            )
        return replace(drive, numbers=numbers * (mesh.boundary_weights > 0))

    @classmethod
    def read(cls, mesh: Mesh, variables: Mapping[str, Any]) -> Self:
        numbers = np.atleast_2d(variables["electrodes"])
        if len(numbers) == 1 and counts_from_zero(numbers):
            numbers = numbers + 1
        if len(numbers) > 1 and (numbers != 0).sum(axis=0).max() > 1:
            raise InputError("the electrodes overlap: electrodes must give each node one number")
        is_number = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers < 1e6)
        if len(numbers) > 1 or not is_number.all():
            raise InputError(
                "electrodes must be one row with a whole number for each node: its electrode's from 1, or 0"
            )
        currents = _by_rows(np.atleast_2d(np.squeeze(variables["electrode_currents"])), int(numbers.max()))
        return cls.checked(mesh, numbers[0].astype(int), currents, variables["contact_impedance"].ravel())

    def variables(self) -> dict[str, Any]:
        return {self.variable: self.values, "electrodes": self.numbers, "contact_impedance": self.impedance}

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        impedance = np.maximum(self.impedance * background / mesh.extent, _PERFECT_CONTACT)
        return replace(self, impedance=impedance), background * mesh.extent ** (2 * mesh.dimension - 2)

    def driven(self, mesh: Mesh) -> Mask:
        return self.numbers > 0

    def modelled(self, mesh: Mesh) -> Mask:
        half_of_the_body = mesh.weights.sum() / 2
        left_out = np.zeros(len(mesh.points), bool)
        wider = self.driven(mesh)
        for _ in range(1 + _LAYERS):
            if mesh.weights @ wider > half_of_the_body:
                break
            left_out = wider
            wider = mesh.grown(wider)
        return ~left_out

    def facets(self, mesh: Mesh) -> tuple[Indices, Indices]:
        """The facets whose nodes all belong to one electrode, and that electrode, counted from 0."""
        numbers = self.numbers[mesh.boundary]
        covered = (numbers[:, 0] > 0) & (numbers == numbers[:, :1]).all(axis=1)
        return mesh.boundary[covered], numbers[covered, 0] - 1

    def electrodes(self, mesh: Mesh) -> list[Indices]:
        facets, owners = self.facets(mesh)
        return [facets[owners == electrode] for electrode in range(len(self.impedance))]

    def driven_facets(self, mesh: Mesh) -> Indices:
        return self.facets(mesh)[0]

    def at_nodes(self) -> Array:
        return np.pad(self.values, ((0, 0), (1, 0)))[:, self.numbers]

    def describe(self, mesh: Mesh) -> str:
        share = mesh.areas(self.driven_facets(mesh)).sum() / mesh.boundary_weights.sum()
        return (
            f"{len(self)} currents of up to {np.abs(self.values).max():.3g}, "
            f"through {len(self.impedance)} electrodes on {rough_percent(share)} of the boundary"
        )


def check_impedance(impedance: Any, key: str) -> None:
    values = np.ravel(impedance)
    require(len(values) and (values > 0).all() and values.max() < np.inf, key, "above 0", values.tolist())


def counts_from_zero(numbers: Array) -> bool:
    """Whether each node's electrode is counted from 0, with -1 for the many nodes that have none."""
    return bool(numbers.min() == -1 and 0 < np.sum(numbers == 0) < np.sum(numbers == -1))


def _by_rows(currents: Array, electrodes: int) -> Array:
    """With a pattern in each row, and without a first column that numbers the patterns or the electrodes."""
    readings = [currents, currents.T]
    for table in readings[:2] if currents.ndim == 2 else ():
        if table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all():
            readings += [table[:, 1:], table[:, 1:].T]
    fitting = [each for each in readings if each.shape[-1] == electrodes]
    return next(filter(are_balanced, fitting), fitting[0] if fitting else currents)


def are_balanced(currents: Array) -> bool:
    """Whether each row could be a pattern: it is not 0, and its currents sum to zero."""
    sizes = np.abs(currents).sum(axis=-1)
    return bool(sizes.size and ((sizes > 0) & (np.abs(currents.sum(axis=-1)) <= _ROUNDING * sizes)).all())


def balanced_patterns(currents: Array) -> Array:
    """The currents without what rounding has left of their sums."""
    for number, row in enumerate(currents, 1):
        if not (np.isfinite(row).all() and row.any()):
            raise InputError(f"the currents of pattern {number} must be finite, and not all 0")
        if abs(row.sum()) > _ROUNDING * np.abs(row).sum():
            raise InputError(f"the currents of pattern {number} do not sum to zero, but to {row.sum():.4g}")
    excess = currents.sum(axis=1, keepdims=True) / np.abs(currents).sum(axis=1, keepdims=True)
    return np.asarray(currents - np.where(np.abs(excess) > 1e-14, excess, 0) * np.abs(currents))
