"""What a phantom, a source of meshes, a drive's source and a noise model must have, and what they may have.

A user's own class follows these by its methods and attributes, and need not inherit from them.
"""

from typing import Literal, Protocol

import numpy as np

from aet.base.arrays import Array, Mask
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh

# `relative` ones are those in which the mesh is centred and has extent 1.
type Coordinates = Literal["relative", "mesh"]


class Phantom(Protocol):
    def __call__(self, points: Array) -> Array:
        """The conductivity at points (n x d), in coordinates where the mesh is centred and has extent 1."""


class MeshPhantom(Protocol):
    """A phantom that is given by parts of the mesh, and not by places."""

    def on(self, mesh: Mesh) -> Phantom:
        """The phantom for the reconstruction's mesh, which also serves for the finer one."""


class HasBackground(Protocol):
    """Optional for a phantom. It tells the reconstruction what conductivity to start from."""

    @property
    def background(self) -> float | None: ...


class HasCoordinates(Protocol):
    """Optional for a phantom. With "mesh", it is given the mesh's own coordinates."""

    @property
    def coordinates(self) -> Coordinates: ...


class MeshBuilder(Protocol):
    """All that measured data need of a mesh's source."""

    def build(self) -> Mesh:
        """The mesh that σ is reconstructed on."""


class MeshSource(MeshBuilder, Protocol):
    def finer(self, mesh: Mesh) -> Mesh:
        """The mesh that data are simulated on, given the one that `build` gave."""


class Nestable(Protocol):
    """Optional for a shipped source."""

    def halves_for_data(self, mesh: Mesh) -> bool:
        """Whether the finer mesh is this one with its edges halved. It then need not be built."""


class Gradable(Protocol):
    """Optional for a source."""

    def graded(self, angles: tuple[float, ...]) -> MeshSource:
        """A source with nodes on the rim at these rising angles, and smaller cells toward them."""


class FluxSource(Protocol):
    def __call__(self, points: Array) -> Array:
        """σ ∂u/∂ν at points in relative coordinates, in a row for each pattern."""


class DriveSource(Protocol):
    def drive(self, mesh: Mesh, frame: Mesh) -> Drive:
        """The drive on `mesh`, which is the reconstruction's mesh `frame` or a finer one."""


type Currents = FluxSource | DriveSource


class AdaptsMesh(Protocol):
    """Optional for currents."""

    def adapted(self, mesh: MeshSource) -> MeshSource:
        """A source of meshes that suit the drive better."""


class PartlyObserved(Protocol):
    """Optional for currents."""

    def observed(self, points: Array) -> Mask:
        """The points, in relative coordinates, at which the power density is measured."""


class Noise(Protocol):
    """A noise model, with its relative level and its seed."""

    @property
    def level(self) -> float | None: ...
    @property
    def seed(self) -> int: ...

    def draw(self, rng: np.random.Generator, exact: Array) -> Array:
        """The noise's shape e for one pattern's `exact` data, drawn from `rng`. Its size does not matter."""


class MayHaveOutliers(Protocol):
    """Optional for a noise model. Impulsive noise is fitted with a robust misfit."""

    @property
    def outliers(self) -> bool: ...
