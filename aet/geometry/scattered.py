"""Values at scattered points, carried to a mesh's nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh

# A node further than this many sample spacings from any sample lies in a gap of the data.
_GAP = 3.0
# A node closer than this many spacings to a sample is that sample, but for rounding.
_COINCIDENT = 0.01
# Of the mesh's extent: how far samples may lie beyond its bounding box.
_OVERHANG = 0.02


@dataclass(frozen=True, eq=False)
class Samples:
    """values: a row for each field, with NaN where it is missing."""

    points: Array
    values: Array

    @cached_property
    def _triangulation(self) -> Delaunay:
        try:
            return Delaunay(self.points)
        except QhullError:
            raise InputError("the samples are too few, or lie on one line or plane") from None

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.points, self._triangulation.simplices)

    @property
    def spacing(self) -> float:
        first, second = self._triangulation.simplices.T[:2]
        return float(np.median(np.linalg.norm(self.points[first] - self.points[second], axis=1)))

    def linear(self, points: Array) -> Array:
        """NaN where no samples surround a point."""
        from scipy.interpolate import LinearNDInterpolator

        return np.asarray(LinearNDInterpolator(self._triangulation, self.values.T)(points).T)

    def without_fill(self, mesh: Mesh) -> "Samples":
        """A value that samples outside the mesh share, and few inside, means that none was measured."""
        alike = np.where((self.values == self.values[0]).all(axis=0), self.values[0], np.nan)
        if np.isnan(alike).all():
            return self
        inside = Locator(mesh).interpolation(self.points)[1]
        values, counts = np.unique(alike[~inside & ~np.isnan(alike)], return_counts=True)
        if not len(values) or counts.max() < max(3, 0.3 * (~inside).sum()):
            return self
        fill = values[counts.argmax()]
        filled = alike == fill
        measured = self.values[:, inside]
        if not inside.any() or (fill > 0 and (np.abs(measured - fill) < 0.1 * fill).mean() > 0.3):
            return self  # the data simply go on
        warn_of_input(
            "%d samples, most outside the mesh, are all %g and count as missing; write NaN there",
            filled.sum(),
            fill,
        )
        return replace(self, values=np.where(filled, np.nan, self.values))

    def at_nodes(self, mesh: Mesh) -> Array:
        """Linear interpolation, with NaN where no samples surround a node."""
        values = self.linear(mesh.points)
        spacing = self.spacing
        distances, nearest = KDTree(self.points).query(mesh.points)
        values = np.where(distances <= _COINCIDENT * spacing, self.values[:, nearest], values)
        values[:, distances > _GAP * spacing] = np.nan
        measured = self.points[~np.isnan(self.values).all(axis=0)]
        within = (np.abs(mesh.relative(measured)) <= 0.55).all(axis=1)
        covered = ~np.isnan(values).all(axis=0)
        own = box(measured if len(measured) else self.points)
        spans = f"the samples span {own} and the mesh {box(mesh.points)}"
        if not len(measured) or within.mean() < 0.5 or covered.mean() < 0.02:
            raise InputError(
                f"{spans}, with too few values in common; check the units and the choice of mesh"
            )
        beyond = np.abs(measured - mesh.centre) - np.ptp(mesh.points, axis=0) / 2
        if beyond.max() > _OVERHANG * mesh.extent:
            warn_of_input("%s, so some lie outside it; check their origin and units, and the mesh", spans)
        elif covered.mean() < 0.8:
            warn_of_input(
                "the samples cover only %.0f%% of the mesh's nodes: %s", 100 * covered.mean(), spans
            )
        return np.asarray(values)


def box(points: Array) -> str:
    sides = zip(points.min(axis=0), points.max(axis=0), strict=True)
    return " × ".join(f"[{low:.3g}, {high:.3g}]" for low, high in sides)
