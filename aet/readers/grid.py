"""A picture or an array, as values on a grid whose row 0 is the top."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices

_LUMINANCE = (0.299, 0.587, 0.114)


@dataclass(frozen=True, eq=False)
class Grid:
    """values: for a picture, its brightness. codes: its palette indices or 0xRRGGBB colours."""

    values: Array
    aspect: float = 1.0
    is_picture: bool = False
    opacity: Array = field(default_factory=lambda: np.ones((1, 1)))
    codes: Indices | None = None
    is_colour: bool = False

    @classmethod
    def of_channels(cls, colours: Any, alpha: Any = None, indices: Any = None) -> "Grid":
        """From one or three channels on the last axis, an alpha channel, and a palette's indices."""
        opacity = np.ones((1, 1)) if alpha is None else alpha / _full_scale(alpha)
        if (colours == colours[..., :1]).all():
            return cls(colours[..., 0].astype(float), is_picture=True, opacity=opacity, codes=indices)
        values = sum(weight * colours[..., k].astype(float) for k, weight in enumerate(_LUMINANCE))
        if indices is not None:
            return cls(np.asarray(values), is_picture=True, opacity=opacity, codes=indices)
        red, green, blue = (
            np.rint(colours[..., k] / _full_scale(colours) * np.float64(255)).astype(int) for k in range(3)
        )
        codes = red << 16 | green << 8 | blue
        return cls(np.asarray(values), is_picture=True, opacity=opacity, codes=codes, is_colour=True)

    def brightness(self) -> Array:
        """From 0 at the lowest visible value to 1 at the highest. Transparent pixels count as lowest."""
        visible = self.values[(self.opacity > 0) & ~np.isnan(self.values)]
        if np.ptp(visible) == 0 and np.ptp(self.opacity) > 0:  # one colour on a transparent ground
            return self.opacity
        return np.asarray(self.opacity * (self.values - visible.min()) / (np.ptp(visible) or 1))

    def labels(self) -> tuple[list[str], Indices]:
        """The labels that occur, and each pixel's place among them."""
        codes = np.where(self.opacity > 0, self.values if self.codes is None else self.codes, -np.inf)
        found, places = np.unique(codes, return_inverse=True)
        return [self._label(code) for code in found], places.reshape(codes.shape)

    def _label(self, code: float) -> str:
        if code == -np.inf:
            return "transparent"
        return f"#{int(code):06x}" if self.is_colour else label_name(code)


def label_name(label: Any) -> str:
    """1, "1" and 1.0 are one label."""
    try:
        return f"{float(label):.7g}"
    except ValueError:
        return str(label).strip().lower()


def _full_scale(channel: Any) -> float:
    return float(np.iinfo(channel.dtype).max) if channel.dtype.kind in "iu" else 1.0
