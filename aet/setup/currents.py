"""Boundary currents f = σ ∂u/∂ν and voltages, in coordinates where the mesh is centred and has extent 1."""

import math
from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import require
from aet.base.interfaces import implements
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.data.drives.voltages import Voltages
from aet.geometry.mesh import Mesh
from aet.setup.protocols import (
    AdaptsMesh,
    Currents,
    DriveSource,
    MeshSource,
)


@dataclass(frozen=True)
class LinearCurrents:
    """Currents f = σ ∂u/∂ν on the whole boundary that are linear in the relative coordinates.

    The patterns are x₁ and x₂, in 3D also x₃, and then (x₁ + x₂)/√2 and (x₁ − x₂)/√2.

    Args:
        count: How many of those patterns are used, from the first.
        amplitude: A factor on each, in your unit of current density.
    """

    count: int = 3
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        require(1 <= self.count <= 5, "currents.count", "from 1 to 4, or to 5 in 3D", self.count)
        require(self.amplitude > 0, "currents.amplitude", "above 0", self.amplitude)

    def __call__(self, points: Array) -> Array:
        x = points[:, 0]
        y = points[:, 1]
        patterns = [*points.T, (x + y) / math.sqrt(2), (x - y) / math.sqrt(2)]
        require(self.count <= len(patterns), "currents.count", "from 1 to 4 in 2D", self.count)
        return self.amplitude * np.array(patterns[: self.count])


@dataclass(frozen=True)
class LinearVoltages(LinearCurrents):
    """Voltages on the whole boundary, in the patterns of `LinearCurrents`.

    Args:
        count: How many of those patterns are used, from the first.
        amplitude: A factor on each, in your unit of voltage.
    """

    def drive(self, mesh: Mesh, frame: Mesh) -> Voltages:
        return Voltages.checked(mesh, self(frame.relative(mesh.points)))


@dataclass(frozen=True)
class LimitedCurrents:
    """Currents on one arc of a 2D boundary: f_i = sin(2iπθ/α) for 0 ≤ θ ≤ α, and 0 elsewhere.

    Args:
        angle: α in degrees. The polar angle θ is counted from the x₁ axis.
        count: The number of patterns.
        amplitude: A factor on each, in your unit of current density.
        sector_only: Whether interior data exist only in the sector of that arc.
    """

    angle: float = 180.0
    count: int = 4
    amplitude: float = 1.0
    sector_only: bool = False

    def __post_init__(self) -> None:
        require(10 <= self.angle <= 360, "currents.angle", "from 10 to 360 degrees", self.angle)
        require(1 <= self.count <= 64, "currents.count", "from 1 to 64", self.count)
        require(self.amplitude > 0, "currents.amplitude", "above 0", self.amplitude)

    def __call__(self, points: Array) -> Array:
        along = self._along_arc(points)
        waves = np.sin(2 * np.pi * np.outer(np.arange(1, self.count + 1), along))
        return self.amplitude * (along < 1) * waves

    def observed(self, points: Array) -> Mask:
        return (self._along_arc(points) <= 1) | (not self.sector_only)

    def _along_arc(self, points: Array) -> Array:
        require(points.shape[1] == 2, "currents", "linear on a 3D mesh", "limited")
        return np.degrees(np.arctan2(points[:, 1], points[:, 0])) % 360 / self.angle


def balanced(mesh: Mesh, currents: Array) -> Array:
    """The currents with zero integral over the boundary, and 0 on interior nodes.

    The correction stays on the part of the boundary that carries current.
    """
    weights = mesh.boundary_weights
    currents = np.where(weights > 0, currents, 0.0)
    driven = (currents != 0).any(axis=0)
    means = currents @ weights / (weights @ driven or 1)
    return currents - driven * means[:, None]


def on_mesh(currents: Currents, mesh: Mesh, frame: Mesh | None = None) -> Drive:
    """The drive on a mesh. For a finer one, `frame` is the reconstruction's, which sets the coordinates."""
    frame = frame or mesh
    if implements(currents, DriveSource):
        return currents.drive(mesh, frame)
    assert callable(currents)
    return Flux(balanced(mesh, np.atleast_2d(currents(frame.relative(mesh.points)))))


def adapted(mesh: MeshSource, currents: Currents) -> MeshSource:
    return currents.adapted(mesh) if implements(currents, AdaptsMesh) else mesh
