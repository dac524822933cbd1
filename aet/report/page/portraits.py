"""A run's own pictures in the page.

There may be hundreds, so they are coloured without a figure, and the page draws their scales.
"""

import io
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image

from aet.base.determined import DETERMINED_BELOW
from aet.geometry.raster import PIXELS, Raster, rasters
from aet.pictures.fields import AXIS_NAMES, Panel
from aet.report.drawings import Drawings
from aet.report.gallery import FieldsOf, Gallery
from aet.store.pictures import panels_of

_QUALITY = 90
_STRIPES = np.add.outer(range(PIXELS), range(PIXELS)) % 8 == 0
_STRIPE_COLOUR = (190, 190, 190, 255)


@dataclass(frozen=True)
class Portrait:
    """One field of a run.

    Attributes:
        name: What it shows.
        slices: A WebP image for each plane, by the names of its axes. A 2D field has one.
        colours: Those of its scale, from the low end.
        ends: The values at the ends of that scale.
        extremes: The field's own lowest and highest value, which may lie beyond the scale.
    """

    name: str
    slices: dict[str, bytes]
    colours: list[str]
    ends: tuple[float, float]
    extremes: tuple[float, float]


def portraits_by_run(gallery: Gallery, drawings: Drawings) -> dict[str, list[Portrait]]:
    """For the id of each run whose files the gallery has."""
    calls = [partial(_portraits, gallery.fields_of, run_id) for run_id in gallery.pictured]
    return dict(zip(gallery.pictured, drawings.of(calls, list[Portrait]), strict=True))


def _portraits(fields_of: FieldsOf, run_id: str) -> list[Portrait]:
    """The panels of the run's `picture.png`, as this release would draw them."""
    fields = fields_of(run_id)
    views = rasters(fields.mesh)
    return [_portrait(panel, views) for panel in panels_of(fields)]


def _portrait(panel: Panel, views: list[Raster]) -> Portrait:
    known = np.ma.masked_invalid(panel.field)
    return Portrait(
        name=panel.name,
        slices={"".join(AXIS_NAMES[axis] for axis in view.axes): _webp(panel, view) for view in views},
        colours=[to_hex(colour) for colour in colormaps[panel.colours](np.linspace(0, 1, 9))],
        ends=(float(panel.scale.vmin), float(panel.scale.vmax)),  # type: ignore[arg-type]
        extremes=(float(known.min()), float(known.max())),
    )


def _webp(panel: Panel, view: Raster) -> bytes:
    values = np.ma.masked_invalid(view.image(panel.field))
    pixels = colormaps[panel.colours](panel.scale(values), bytes=True)
    if panel.uncertainty is not None:
        pixels[_STRIPES & (view.image(panel.uncertainty) >= DETERMINED_BELOW)] = _STRIPE_COLOUR
    return _encoded(pixels[::-1].tobytes())


@lru_cache(maxsize=12)  # the runs of one phantom share their truth
def _encoded(pixels: bytes) -> bytes:
    file = io.BytesIO()
    Image.frombytes("RGBA", (PIXELS, PIXELS), pixels).save(file, "WEBP", quality=_QUALITY, method=1)
    return file.getvalue()
