"""Phantoms from pictures, arrays and tables."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.findings import Finding, input_warnings, keep_input_warnings, warn_of_input
from aet.base.text import reading
from aet.geometry.scattered import Samples, box
from aet.readers.columns import Columns
from aet.readers.delimited import is_table
from aet.readers.grid import Grid, label_name
from aet.readers.image_file import read_image
from aet.setup.protocols import Coordinates
from aet.setup.shapes import check_coordinates, check_dimension

_PICTURE_RANGE = (1.0, 2.0)
# In pixels: how far a mesh's rim may reach into the missing values round a body.
_RIM = 1.5
_SIGMA_NAMES = ("sigma", "σ", "conductivity")

type Extent = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Pixels:
    """Conductivities on a grid whose row 0 is the top. Its longer side spans the mesh.

    aspect: a pixel's height over its width. smooth: interpolate between pixels.
    extent: its left, right, bottom and top edges, if it lies elsewhere.
    """

    values: Array
    aspect: float = 1.0
    smooth: bool = True
    background: float | None = None
    extent: Extent | None = None

    def __call__(self, points: Array) -> Array:
        from scipy import ndimage

        check_dimension(points, 2)
        indices = self._indices(points)
        values = self._filled(indices) if np.isnan(self.values).any() else self.values
        return np.asarray(ndimage.map_coordinates(values, indices, order=int(self.smooth), mode="nearest"))

    def _indices(self, points: Array) -> Array:
        rows, columns = self.values.shape
        x, y = points.T
        if self.extent is None:
            scale = max(rows * self.aspect, columns)
            return np.array([(rows - 1) / 2 - y * scale / self.aspect, (columns - 1) / 2 + x * scale])
        left, right, bottom, top = self.extent
        shares = np.array([(top - y) / (top - bottom), (x - left) / (right - left)])
        if np.abs(shares - 0.5).max() > 0.52:
            raise InputError(f"phantom.extent is {list(self.extent)}, and the mesh reaches beyond it")
        return shares * [[rows], [columns]] - 0.5

    def _filled(self, indices: Array) -> Array:
        """Missing values may lie outside the mesh, or in a hole of it. Its rim takes the nearest value."""
        from scipy import ndimage

        missing = np.isnan(self.values)
        depths, nearest = ndimage.distance_transform_edt(missing, return_indices=True)
        regions = ndimage.label(np.pad(missing, 1, constant_values=True), np.ones((3, 3)))[0][1:-1, 1:-1]
        is_rim = np.isin(regions, [0, 1, *np.unique(regions[depths > _RIM])]) & (depths <= _RIM)
        hit = np.rint(indices).astype(int).clip(0, np.array(missing.shape)[:, None] - 1)
        allowed = is_rim[tuple(hit)]
        if not allowed.all():
            row, column = hit[:, allowed.argmin()] + 1
            raise InputError(f"the value in row {row}, column {column} is missing, and lies inside the mesh")
        return np.asarray(self.values[tuple(nearest)])


@dataclass(frozen=True, eq=False)
class Scattered:
    """Conductivities at points. Outside them, and between labels, the nearest counts."""

    points: Array
    values: Array
    smooth: bool

    def __call__(self, points: Array) -> Array:
        check_dimension(points, self.points.shape[1])
        samples = Samples(self.points, self.values[None])
        distances, nearest = KDTree(self.points).query(points)
        linear = samples.linear(points)[0]
        if (np.isnan(linear) & (distances > 3 * samples.spacing)).any():
            raise InputError(
                f"the table spans {box(self.points)}, and leaves out a part of the mesh, {box(points)}; "
                "see phantom.coordinates"
            )
        return np.where(np.isnan(linear) | (not self.smooth), self.values[nearest], linear)


@dataclass(frozen=True)
class Image:
    """A phantom from a picture, an array or a table. Its first row is the top.

    The file's values become conductivities by `range` or by `labels`. With neither, an array's or a
    table's are taken as they are, and a picture's get the range from 1 to 2.

    Args:
        path: The file.
        range: The conductivities of the lowest and the highest value. Those between are interpolated.
        labels: A conductivity for each value, palette index or colour.
        variable: The name of the array or column, if the file has several.
        slice: The axial slice of a NIfTI volume, or the page of a TIFF file. None takes a volume's middle.
        coordinates: With "relative", the mesh is taken as centred on 0 with a longest side of 1. With "mesh",
            its own coordinates are used.
        extent: A picture's left, right, bottom and top edges. With None, its longer side spans the mesh.
    """

    path: str | Path
    range: tuple[float, float] | None = None
    labels: Mapping[Any, float] | None = None
    variable: str | None = None
    slice: int | None = None
    _: KW_ONLY
    coordinates: Coordinates = "relative"
    extent: Extent | None = None

    def __post_init__(self) -> None:
        require(
            not (self.range and self.labels), "phantom.range", "null if phantom.labels is given", self.range
        )
        require(min(self.range or [1]) > 0, "phantom.range", "two conductivities above 0", self.range)
        lowest = min((self.labels or {}).values(), default=1)
        require(lowest > 0, "phantom.labels", "conductivities above 0", self.labels)
        check_coordinates(self.coordinates)
        left, right, bottom, top = self.extent or (0, 1, 0, 1)
        require(left < right and bottom < top, "phantom.extent", "[left, right, bottom, top]", self.extent)

    def __call__(self, points: Array) -> Array:
        phantom, warnings = self._phantom
        keep_input_warnings(warnings)  # the file is read once, but each dataset of it has them
        try:
            return phantom(points)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    @cached_property
    def _phantom(self) -> tuple[Callable[[Array], Array], list[Finding]]:
        with reading(Path(self.path)), input_warnings() as warnings:
            return self._read(Path(self.path)), warnings

    def _read(self, path: Path) -> Callable[[Array], Array]:
        is_text = is_table(path)
        if is_text and (columns := Columns.find(path)):
            return self._from_table(columns)
        grid = read_image(path, self.variable, self.slice)
        if is_text and _lists_points(grid.values) and (columns := Columns.find(path, ["x", "y", "sigma"])):
            return self._from_table(columns)
        if self.coordinates == "mesh" and not self.extent:
            raise InputError("a picture has no coordinates; give phantom.extent=[left,right,bottom,top]")
        return Pixels(self._conductivities(grid), grid.aspect, smooth=not self.labels, extent=self.extent)

    def _from_table(self, columns: Columns) -> Scattered:
        others = [name for name in columns.names if name not in ("x", "y", "z")]
        if self.variable:
            wanted = [self.variable.lower()]
        else:
            wanted = [name for name in others if name in _SIGMA_NAMES] or others
        if len(wanted) != 1 or wanted[0] not in others:
            raise InputError(f"phantom.variable must name one of its columns {', '.join(others)}")
        points, (values,) = columns.read(wanted, None)
        is_known = ~np.isnan(values)
        points = points[is_known]
        if self.coordinates == "relative":
            centre = (points.min(axis=0) + points.max(axis=0)) / 2
            points = (points - centre) / (np.ptp(points, axis=0).max() or 1)
        (conductivities,) = self._conductivities(Grid(values[None, is_known]))
        return Scattered(points, conductivities, smooth=not self.labels)

    def _conductivities(self, grid: Grid) -> Array:
        lowest = np.nanmin(grid.values)
        if lowest == np.nanmax(grid.values) and np.ptp(grid.opacity) == 0:
            warn_of_input("%s has one value everywhere, so the phantom is uniform", self.path)
        if self.labels:
            table = {"nan": np.nan} | {label_name(key): value for key, value in self.labels.items()}
            names, indices = grid.labels()
            if unknown := [name for name in names if name not in table]:
                listed = ", ".join(unknown[:8]) + (f" and {len(unknown) - 8} more" if unknown[8:] else "")
                raise InputError(f"phantom.labels has no value for label {listed}")
            return np.array([table[name] for name in names], float)[indices]
        if grid.is_picture and not self.range:
            warn_of_input("%s: no phantom.range is given; dark to bright is read as 1 to 2", self.path)
        if self.range or grid.is_picture:
            low, high = self.range or _PICTURE_RANGE
            return low + (high - low) * grid.brightness()
        if lowest <= 0:
            raise InputError(
                f"the conductivity {lowest:g} is not positive; "
                "if the values are not conductivities, give phantom.range or phantom.labels"
            )
        return grid.values


def _lists_points(table: Array) -> bool:
    """Rather than the pixels of a picture that is three wide and far taller."""
    return table.shape[1] == 3 and 16 <= len(table) == len(np.unique(table[:, :2], axis=0))
