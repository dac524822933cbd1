"""Figures of the uncertainty maps, for the runs that have one. A 3D map shows its x₁x₂ slice."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from aet.geometry.raster import rasters
from aet.pictures.fields import draw_drive, draw_field
from aet.pictures.uncertainty import MAP_COLOURS, MAP_NAME, hatch, map_scale
from aet.report.gallery import FieldsOf, Gallery
from aet.report.labels import caption
from aet.report.plates import Plate, field_grid, fitted, lead_to, pages

_COLUMNS = 4
_ROWS = 5


def uncertainty_maps(gallery: Gallery) -> Iterator[Plate]:
    runs = gallery.drawn()
    mapped = runs[runs["determined_share"].notna()]
    axes = gallery.sweep.axes_but("uncertainty")
    words = f"The uncertainty of each result. Where it is hatched, σ is not determined.{gallery.slice_note}"
    for name, page in pages("uncertainty", list(mapped.index), _COLUMNS * _ROWS):
        yield Plate(name, words, partial(_maps, gallery.fields_of, mapped.loc[list(page)], axes))


def _maps(fields_of: FieldsOf, runs: pd.DataFrame, axes: list[str]) -> Figure:
    columns = min(_COLUMNS, len(runs))
    figure, panels = field_grid(math.ceil(len(runs) / columns), columns, beside=0.9, between=0.4)
    room = (figure.get_figwidth() - 0.9) / columns
    for panel, (_, run) in zip(panels.flat, runs.iterrows(), strict=False):
        fields = fields_of(run["run_id"])
        assert fields.uncertainty is not None
        raster = rasters(fields.mesh)[0]
        image = draw_field(panel, raster, fields.uncertainty.clip(1e-6), map_scale(), MAP_COLOURS)
        hatch(panel, raster, fields.uncertainty)
        draw_drive(panel, raster, fields.mesh, fields.drive)
        lead_to(panel, run)
        panel.set_title(fitted(caption({axis: run[axis] for axis in axes}), room))
    for panel in panels.flat:
        panel.set_axis_off()
    figure.colorbar(image, ax=panels, label=MAP_NAME, extend="both", aspect=12 * len(panels), pad=0.02)
    return figure
