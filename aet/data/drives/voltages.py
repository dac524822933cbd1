"""A potential that is given on the whole boundary."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Voltages(Drive):
    """`values` are u at each node of the boundary, and 0 at the others."""

    values: Array
    variable: ClassVar[str] = "voltages"
    file_variables: ClassVar[tuple[str, ...]] = ("voltages",)
    exponent: ClassVar[int] = 1

    @classmethod
    def checked(cls, mesh: Mesh, values: Array) -> Self:
        on_boundary = mesh.boundary_weights > 0
        if not np.isfinite(values[:, on_boundary]).all():
            raise InputError("voltages must be finite on the boundary")
        is_constant = np.ptp(values[:, on_boundary], axis=1) == 0
        if is_constant.any():
            number = is_constant.argmax() + 1
            raise InputError(f"voltage {number} is constant on the boundary, so no current flows")
        return cls(np.where(on_boundary, values, 0.0))

    @classmethod
    def read(cls, mesh: Mesh, variables: Mapping[str, Any]) -> Self:
        return cls.checked(mesh, variables["voltages"])

    def mean_potentials(self, mesh: Mesh) -> Array:
        return np.asarray(self.values @ mesh.boundary_weights / mesh.boundary_weights.sum())

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        centred = (self.values - self.mean_potentials(mesh)[:, None]) * self.driven(mesh)
        return replace(self, values=centred), mesh.extent**2 / background

    def driven(self, mesh: Mesh) -> Mask:
        return mesh.boundary_weights > 0

    def caption(self, which: str) -> str:
        return f"voltage {which}"
