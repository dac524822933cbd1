"""Phantoms from pictures and arrays."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.text import reading
from aet.problem.shapes import check_dimension

log = logging.getLogger(__name__)

_PICTURE_RANGE = (1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Pixels:
    """Conductivities on a grid whose row 0 is the top. Its longer side spans the mesh.

    aspect: a pixel's height over its width. smooth: interpolate between pixels.
    """

    values: Array
    aspect: float = 1.0
    smooth: bool = True
    background: float | None = None

    def __call__(self, points: Array) -> Array:
        from scipy import ndimage

        check_dimension(points, 2)
        rows, columns = self.values.shape
        scale = max(rows * self.aspect, columns)
        indices = [
            (rows - 1) / 2 - points[:, 1] * scale / self.aspect,
            (columns - 1) / 2 + points[:, 0] * scale,
        ]
        return np.asarray(
            ndimage.map_coordinates(self.values, indices, order=int(self.smooth), mode="nearest")
        )


@dataclass(frozen=True)
class Image:
    """A file's values as conductivities: through a `range`, through a table of `labels`, or as they are.

    variable: the array's name in a MATLAB file. slice: the axial slice of a NIfTI volume, or a TIFF's page.
    """

    path: str | Path
    range: tuple[float, float] | None = None
    labels: Mapping[Any, float] | None = None
    variable: str | None = None
    slice: int | None = None

    def __post_init__(self) -> None:
        require(
            not (self.range and self.labels), "phantom.range", "null if phantom.labels is given", self.range
        )
        require(min(self.range or [1]) > 0, "phantom.range", "two conductivities above 0", self.range)
        lowest = min((self.labels or {}).values(), default=1)
        require(lowest > 0, "phantom.labels", "conductivities above 0", self.labels)

    def __call__(self, points: Array) -> Array:
        return self._pixels(points)

    @cached_property
    def _pixels(self) -> Pixels:
        from aet.problem.readers.image_file import label_name, read_image

        with reading(Path(self.path)):
            image = read_image(Path(self.path), self.variable, self.slice)
            if np.ptp(image.values) == np.ptp(image.opacity) == 0:
                log.warning("%s has one value everywhere, so the phantom is uniform", self.path)
            if self.labels:
                table = {label_name(key): value for key, value in self.labels.items()}
                names, indices = image.labels()
                if unknown := [name for name in names if name not in table]:
                    listed = ", ".join(unknown[:8]) + (f" and {len(unknown) - 8} more" if unknown[8:] else "")
                    raise InputError(f"phantom.labels has no value for label {listed}")
                return Pixels(np.array([table[name] for name in names], float)[indices], image.aspect, False)
            if image.is_picture and not self.range:
                log.warning("%s: no phantom.range is given; dark to bright is read as 1 to 2", self.path)
            if self.range or image.is_picture:
                low, high = self.range or _PICTURE_RANGE
                return Pixels(low + (high - low) * image.brightness(), image.aspect)
            if image.values.min() <= 0:
                raise InputError(
                    f"the conductivity {image.values.min():g} is not positive; "
                    "if the values are not conductivities, give phantom.range or phantom.labels"
                )
            return Pixels(image.values, image.aspect)
