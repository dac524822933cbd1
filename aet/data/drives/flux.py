"""A current density that is given on the whole boundary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Flux(Drive):
    """`values` are σ ∂u/∂ν at each node, with an integral of 0 over the boundary."""

    values: Array
    variable: ClassVar[str] = "currents"
    file_variables: ClassVar[tuple[str, ...]] = ("currents",)
    exponent: ClassVar[int] = -1

    @classmethod
    def read(cls, mesh: Mesh, variables: Mapping[str, Any]) -> Self:
        currents = np.where(mesh.boundary_weights > 0, variables["currents"], 0.0)
        if not np.isfinite(currents).all():
            raise InputError("currents must be finite on the boundary")
        return cls(currents)

    def relative(self, mesh: Mesh, background: float) -> tuple[Self, float]:
        return self, background

    def driven(self, mesh: Mesh) -> Mask:
        return np.asarray((self.values != 0).any(axis=0))
