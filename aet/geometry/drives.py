"""What drives the current through a mesh's boundary. Each drive has a row for each pattern."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.errors import InputError, require
from aet.geometry.mesh import Mesh

# Printed currents may miss a sum of 0 by this share.
_ROUNDING = 1e-3
# The layers of cells along an electrode whose data are left out, as long as half of the body remains.
_LAYERS = 2
# A lower relative impedance changes nothing but the rounding errors.
_PERFECT_CONTACT = 1e-8


@dataclass(frozen=True, eq=False)
class Flux:
    """σ ∂u/∂ν at each node, with an integral of 0."""

    values: Array
    variable: ClassVar[str] = "currents"
    # A uniform body's H is proportional to this power of its σ.
    exponent: ClassVar[int] = -1

    def __len__(self) -> int:
        return len(self.values)

    def variables(self) -> dict[str, Any]:
        """As a data file holds it."""
        return {self.variable: self.values}

    def at_nodes(self) -> Array:
        return self.values

    def driven(self, mesh: Mesh) -> Mask:
        return np.asarray((self.values != 0).any(axis=0))

    def modelled(self, mesh: Mesh) -> Mask:
        """The nodes at which this mesh can follow H."""
        return np.ones(len(mesh.points), bool)

    def amplitudes(self) -> Array:
        return np.asarray(2 * np.abs(self.values).max(axis=1))

    def normalised(self) -> Self:
        return replace(self, values=self.values / self.amplitudes()[:, None])

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        """The drive where the mesh's extent and the background are 1, and the factor that H has there."""
        return self, background


@dataclass(frozen=True, eq=False)
class Voltages(Flux):
    """u at each node of the boundary, and 0 at the others."""

    variable: ClassVar[str] = "voltages"
    exponent: ClassVar[int] = 1

    @classmethod
    def checked(cls, mesh: Mesh, values: Array) -> Self:
        on_rim = mesh.boundary_weights > 0
        if not np.isfinite(values[:, on_rim]).all():
            raise InputError("voltages must be finite on the boundary")
        if len(flat := np.flatnonzero(np.ptp(values[:, on_rim], axis=1) == 0)):
            raise InputError(f"voltage {flat[0] + 1} is constant on the boundary, so no current flows")
        return cls(np.where(on_rim, values, 0.0))

    def driven(self, mesh: Mesh) -> Mask:
        return mesh.boundary_weights > 0

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        means = self.values @ mesh.boundary_weights / mesh.boundary_weights.sum()
        centred = (self.values - means[:, None]) * self.driven(mesh)
        return replace(self, values=centred), mesh.extent**2 / background


@dataclass(frozen=True, eq=False, kw_only=True)
class Electrodes(Flux):
    """The complete electrode model: u + zσ ∂u/∂ν = U on each, and `values` are their total currents (I x L).

    numbers: the electrode at each node, from 1; 0 for none. impedance: z of each.
    """

    numbers: Indices
    impedance: Array
    variable: ClassVar[str] = "electrode_currents"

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
        if len(bare := np.setdiff1d(np.arange(count), drive.facets(mesh)[1])):
            raise InputError(
                f"electrode {bare[0] + 1} has no facet: it needs all {mesh.dimension} nodes of one on the "
                "boundary; widen it, or refine the mesh"
            )
        return replace(drive, numbers=numbers * (mesh.boundary_weights > 0))

    def variables(self) -> dict[str, Any]:
        return super().variables() | {"electrodes": self.numbers, "contact_impedance": self.impedance}

    def facets(self, mesh: Mesh) -> tuple[Indices, Indices]:
        """Those whose nodes all belong to one electrode, and that electrode, from 0."""
        numbers = self.numbers[mesh.boundary]
        covered = (numbers[:, 0] > 0) & (numbers == numbers[:, :1]).all(axis=1)
        return mesh.boundary[covered], numbers[covered, 0] - 1

    def at_nodes(self) -> Array:
        return np.pad(self.values, ((0, 0), (1, 0)))[:, self.numbers]

    def driven(self, mesh: Mesh) -> Mask:
        return self.numbers > 0

    def modelled(self, mesh: Mesh) -> Mask:
        """H is nearly singular at an electrode's edges."""
        near, half = np.zeros(len(mesh.points), bool), mesh.weights.sum() / 2
        wider = self.driven(mesh)
        for _ in range(1 + _LAYERS):
            if mesh.weights @ wider > half:
                break
            near, wider = wider, mesh.grown(wider)
        return ~near

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        impedance = np.maximum(self.impedance * background / mesh.extent, _PERFECT_CONTACT)
        return replace(self, impedance=impedance), background * mesh.extent ** (2 * mesh.dimension - 2)


type Drive = Flux | Voltages | Electrodes


def as_drive(currents: Array | Drive) -> Drive:
    return currents if isinstance(currents, Flux) else Flux(currents)


def stored_drive(variables: Mapping[str, Any]) -> Drive:
    """From what `variables` gave."""
    if Electrodes.variable in variables:
        numbers, impedance = variables["electrodes"], variables["contact_impedance"]
        return Electrodes(variables[Electrodes.variable], numbers=numbers, impedance=impedance)
    return Voltages(variables["voltages"]) if "voltages" in variables else Flux(variables["currents"])


def check_impedance(impedance: Any, key: str) -> None:
    values = np.ravel(impedance)
    require(len(values) and (values > 0).all() and values.max() < np.inf, key, "above 0", values.tolist())


def balanced_patterns(currents: Array) -> Array:
    """Without what rounding has left of their sums."""
    for number, row in enumerate(currents, 1):
        if not (np.isfinite(row).all() and row.any()):
            raise InputError(f"the currents of pattern {number} must be finite, and not all 0")
        if abs(row.sum()) > _ROUNDING * np.abs(row).sum():
            raise InputError(f"the currents of pattern {number} do not sum to zero, but to {row.sum():.4g}")
    excess = currents.sum(axis=1, keepdims=True) / np.abs(currents).sum(axis=1, keepdims=True)
    return np.asarray(currents - np.where(np.abs(excess) > 1e-14, excess, 0) * np.abs(currents))
