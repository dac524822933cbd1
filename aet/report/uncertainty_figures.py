"""Figures of the uncertainty maps, for the runs that have one. A 3D map shows its x₁x₂ slice."""

import math
from collections.abc import Iterator

from aet.geometry.raster import rasters
from aet.pictures.fields import draw_drive, draw_field
from aet.pictures.uncertainty import MAP_COLOURS, MAP_NAME, hatch, map_scale
from aet.report.gallery import Gallery
from aet.report.labels import caption
from aet.report.plates import Plate, field_grid, fitted, lead_to, pages

_COLUMNS = 4
_ROWS = 5


def uncertainty_maps(gallery: Gallery) -> Iterator[Plate]:
    runs = gallery.drawn()
    mapped = [run for _, run in runs[runs["determined_share"].notna()].iterrows()]
    axes = gallery.sweep.axes_but("seed", "uncertainty")
    for name, page in pages("uncertainty", mapped, _COLUMNS * _ROWS):
        columns = min(_COLUMNS, len(page))
        figure, panels = field_grid(math.ceil(len(page) / columns), columns, beside=0.9, between=0.4)
        room = (figure.get_figwidth() - 0.9) / columns
        for panel, run in zip(panels.flat, page, strict=False):
            fields = gallery.fields(run)
            assert fields and fields.uncertainty is not None
            raster = rasters(fields.mesh)[0]
            image = draw_field(panel, raster, fields.uncertainty.clip(1e-6), map_scale(), MAP_COLOURS)
            hatch(panel, raster, fields.uncertainty)
            draw_drive(panel, raster, fields.mesh, fields.drive)
            lead_to(panel, run)
            panel.set_title(fitted(caption({axis: run[axis] for axis in axes}), room))
        for panel in panels.flat:
            panel.set_axis_off()
        figure.colorbar(image, ax=panels, label=MAP_NAME, extend="both", aspect=12 * len(panels), pad=0.02)
        text = (
            f"The uncertainty of each result. Where it is hatched, σ is not determined.{gallery.slice_note}"
        )
        yield Plate(name, text, figure)
