"""Nodal fields as images: the plane in 2D, three orthogonal slices through the centre in 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.base.cache import CacheEntry
from aet.geometry.mesh import Mesh, corner_matrix

PIXELS = 320
_CELLS_AT_ONCE = 100_000
_ROUNDING = 1e-9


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


@cached(LRUCache(3), key=lambda mesh, axes: (mesh.fingerprint, axes))
def _raster(mesh: Mesh, axes: tuple[int, int]) -> Raster:
    found = CacheEntry("raster", mesh.fingerprint, axes, PIXELS).load_or_build(lambda: _locate(mesh, axes))
    (x, y), half = mesh.centre[list(axes)], mesh.extent / 2
    matrix = corner_matrix(found["hats"], found["corners"], len(mesh.points))
    return Raster(axes, (x - half, x + half, y - half, y + half), matrix, found["inside"])


def _locate(mesh: Mesh, axes: tuple[int, int]) -> dict[str, Any]:
    """Each cell tries the pixels in its bounding box."""
    width, inside = mesh.dimension + 1, np.zeros(PIXELS**2, bool)
    hats, corners = np.zeros((PIXELS**2, width)), np.zeros((PIXELS**2, width), np.int32)
    # In these coordinates the pixels lie at whole numbers, in the plane 0.
    points = PIXELS * mesh.relative(mesh.points)[:, [*axes, *({*range(mesh.dimension)} - {*axes})]]
    points[:, :2] += (PIXELS - 1) / 2
    for cells in np.array_split(mesh.cells, 1 + len(mesh.cells) // _CELLS_AT_ONCE):
        places = points[cells.T]
        low = np.ceil(places.min(axis=0) - _ROUNDING).clip(0).astype(int)
        high = np.floor(places.max(axis=0) + _ROUNDING).clip(max=[PIXELS - 1, PIXELS - 1, 0][: width - 1])
        sides = (high.astype(int) + 1 - low).clip(0)
        met = np.flatnonzero(counts := sides.prod(axis=1))
        gradients, counts = Mesh(points, cells[met]).hat_gradients, counts[met]
        tried = np.repeat(np.arange(len(met)), counts)
        cell, number = met[tried], np.arange(len(tried)) - (np.cumsum(counts) - counts)[tried]
        pixels = low[cell]
        pixels[:, 1::-1] += np.transpose(np.divmod(number, sides[cell, 0]))
        values = np.einsum("pd,pdk->pk", pixels - places[0, cell], gradients[tried]) + np.eye(width)[0]
        hit = values.min(axis=1) >= -_ROUNDING
        at = pixels[hit, 1] * PIXELS + pixels[hit, 0]
        hats[at], corners[at], inside[at] = values[hit], cells[cell[hit]], True
    return {"hats": hats, "corners": corners, "inside": inside}
