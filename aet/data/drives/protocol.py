"""All that the solver, the checks, the files and the pictures ask of a drive."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.text import rough_percent
from aet.geometry.mesh import Mesh


@runtime_checkable
class Drive(Protocol):
    """The patterns that are applied to the boundary, one after the other.

    A drive is a frozen dataclass. It may inherit from this protocol, whose methods suit a drive with
    a value at each node.

    Attributes:
        values: A row for each pattern.
        variable: The name of `values` in a data file.
        file_variables: All its names there. The first has a value for each node.
        exponent: A uniform body's power density is proportional to σ to this power.
        depends_on_background: Whether `relative` gives another drive for another background.
        is_singular: Whether the power density is nearly singular at some points of the boundary.
        suspect: What of the drive to check when σ comes to rest on its bounds.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    values: Array
    variable: ClassVar[str]
    file_variables: ClassVar[tuple[str, ...]]
    exponent: ClassVar[int]
    depends_on_background: ClassVar[bool] = False
    is_singular: ClassVar[bool] = False
    suspect: ClassVar[str] = ""

    @classmethod
    def read(cls, mesh: Mesh, variables: Mapping[str, Any]) -> Self:
        """The checked drive of a data file, whose nodal variables have a column for each node."""

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        """The drive where the mesh's extent and the background are 1, and the factor that H has there."""

    def driven(self, mesh: Mesh) -> Mask:
        """The nodes at which current enters or leaves."""

    def __len__(self) -> int:
        return len(self.values)

    def variables(self) -> dict[str, Any]:
        """The drive as a data file holds it."""
        return {self.variable: self.values}

    def amplitudes(self) -> Array:
        """Twice the peak of each pattern."""
        return np.asarray(2 * np.abs(self.values).max(axis=1))

    def mean_potentials(self, mesh: Mesh) -> Array:
        """Each pattern's mean potential on the boundary. Where currents leave that open, it is 0."""
        return np.zeros(len(self))

    def normalised(self) -> Self:
        """With an amplitude of 1 in each pattern."""
        return replace(self, values=self.values / self.amplitudes()[:, None])

    def modelled(self, mesh: Mesh) -> Mask:
        """The nodes at which this mesh can follow the power density. The data at the rest are left out."""
        return np.ones(len(mesh.points), bool)

    def electrodes(self, mesh: Mesh) -> list[Indices]:
        """The facets of each electrode, if the drive has any."""
        return []

    def driven_facets(self, mesh: Mesh) -> Indices:
        """The facets through which current enters or leaves."""
        return mesh.boundary[self.driven(mesh)[mesh.boundary].any(axis=1)]

    def at_nodes(self) -> Array:
        """Each pattern as a nodal field, for a picture."""
        return self.values

    def caption(self, which: str) -> str:
        """Of a pattern's picture. `which` is like "1 of 3"."""
        return f"current {which}, into the body"

    def describe(self, mesh: Mesh) -> str:
        """One line for `aet check`."""
        share = float(np.average(self.driven(mesh), weights=mesh.boundary_weights))
        peak = np.abs(self.values).max()
        return f"{len(self)} {self.variable} of up to {peak:.3g}, on {rough_percent(share)} of the boundary"
