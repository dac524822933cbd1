"""Nodal fields as images: the plane in 2D, three orthogonal slices through the centre in 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.base.cache import CacheEntry
from aet.geometry.mesh import Mesh, corner_matrix

PIXELS = 320


@dataclass(frozen=True, eq=False)
class Raster:
    """A square grid over a mesh, along two of its axes. Row 0 is the bottom."""

    axes: tuple[int, int]
    limits: tuple[float, float, float, float]
    interpolation: sparse.csr_array
    inside: Mask

    def image(self, field: Array, outside: float = np.nan) -> Array:
        return np.where(self.inside, self.interpolation @ field, outside).reshape(PIXELS, PIXELS)


def rasters(mesh: Mesh) -> list[Raster]:
    return [_raster(mesh, axes) for axes in ([(0, 1)] if mesh.dimension == 2 else [(0, 1), (0, 2), (1, 2)])]


def _raster(mesh: Mesh, axes: tuple[int, int]) -> Raster:
    def locate() -> dict[str, Any]:
        from aet.geometry.locator import Locator

        offsets = ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5) * mesh.extent
        points = np.tile(mesh.centre, (PIXELS**2, 1))
        points[:, axes] += np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
        matrix, inside = Locator(mesh).interpolation(points)
        shape = (PIXELS**2, -1)
        return {
            "hats": matrix.data.reshape(shape),
            "corners": matrix.indices.reshape(shape),
            "inside": inside,
        }

    found = CacheEntry("raster", mesh.fingerprint, axes, PIXELS).load_or_build(locate)
    (x, y), half = mesh.centre[list(axes)], mesh.extent / 2
    matrix = corner_matrix(found["hats"], found["corners"], len(mesh.points))
    return Raster(axes, (x - half, x + half, y - half, y + half), matrix, found["inside"])
