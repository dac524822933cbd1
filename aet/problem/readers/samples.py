"""Power densities sampled at points, from a table with the columns x, y, H1, H2, …"""

import logging
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.limits import MAX_NODES, refuse_above
from aet.geometry.mesh import Mesh
from aet.problem.readers.delimited import filled_width, is_comment, is_number, numbers, read_rows

log = logging.getLogger(__name__)

# A node further than this many sample spacings from any sample lies in a gap of the data.
_GAP = 3.0
# A node closer than this many spacings to a sample is that sample, but for rounding.
_COINCIDENT = 0.01


@dataclass(frozen=True, eq=False)
class Samples:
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

    def at_nodes(self, mesh: Mesh) -> Array:
        """Linear interpolation, with NaN where no samples surround a node."""
        from scipy.interpolate import LinearNDInterpolator

        values = LinearNDInterpolator(self._triangulation, self.values.T)(mesh.points).T
        tree, simplices = KDTree(self.points), self._triangulation.simplices
        spacing = np.median(
            np.linalg.norm(self.points[simplices[:, 0]] - self.points[simplices[:, 1]], axis=1)
        )
        distances, nearest = tree.query(mesh.points)
        values = np.where(distances <= _COINCIDENT * spacing, self.values[:, nearest], values)
        values[:, distances > _GAP * spacing] = np.nan
        measured = self.points[~np.isnan(self.values).all(axis=0)]
        within = (np.abs(mesh.relative(measured)) <= 0.55).all(axis=1)
        covered = ~np.isnan(values).all(axis=0)
        if not len(measured) or within.mean() < 0.5 or covered.mean() < 0.02:
            raise InputError(
                f"the samples span {_box(self.points)} and the mesh {_box(mesh.points)}, "
                "with too few values in common; check the units and the choice of mesh"
            )
        if covered.mean() < 0.8:
            log.warning("the samples cover only %.0f%% of the mesh's nodes", 100 * covered.mean())
        return np.asarray(values)


def read_samples(path: Path, dimension: int, currents: int) -> Samples:
    rows, axes = read_rows(path), ["x", "y", "z"][:dimension]
    headers = ((index, [_name(cell) for cell in cells]) for index, (_, cells) in enumerate(rows[:100]))
    index, names = next((header for header in headers if set(axes) <= set(header[1])), (0, []))
    densities = sorted(
        (name for name in names if re.fullmatch(r"h\d+", name)), key=lambda name: int(name[1:])
    )
    if not densities:
        raise InputError(f"no header line names the columns {', '.join(axes)}, H1, H2, …")
    if densities != [f"h{number}" for number in range(1, currents + 1)] or any(
        names.count(axis) > 1 for axis in axes
    ):
        listed = ", ".join(name for name in names if name in axes or name in densities)
        raise InputError(f"its columns {listed} must have H1 to H{currents}, as currents.count is {currents}")
    body = [row for row in rows[index + 1 :] if not is_comment(row[1])]
    if body and not any(map(is_number, body[0][1])):  # a row of units
        del body[0]
    refuse_above(MAX_NODES, len(body), "samples")
    table = numbers(body, [names.index(name) for name in axes + densities], filled_width(rows[index][1]))
    if len(unplaced := np.flatnonzero(np.isnan(table[:, :dimension]).any(axis=1))):
        raise InputError(f"line {body[unplaced[0]][0]} lacks a coordinate")
    # Sorting makes the result independent of the rows' order.
    points, first, places = np.unique(table[:, :dimension], axis=0, return_index=True, return_inverse=True)
    values = table[first, dimension:]
    if len(
        clashes := np.flatnonzero(~np.isclose(values[places], table[:, dimension:], 0, 0, True).all(axis=1))
    ):
        raise InputError(f"line {body[clashes[0]][0]} gives other values for a point that is listed already")
    return Samples(points, values.T)


def _name(cell: str) -> str:
    """`X (m)`, `# x` and `H_1 [W/m^3]` are x, x and h1."""
    return re.sub(r"\(.*\)|\[.*\]|[\s#_]", "", cell).lower()


def _box(points: Array) -> str:
    return " × ".join(
        f"[{low:.3g}, {high:.3g}]" for low, high in zip(points.min(axis=0), points.max(axis=0), strict=True)
    )
