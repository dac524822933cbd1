"""Figures of fields: phantoms, reconstructions and interior data. A 3D field shows its x₁x₂ slice."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from aet.base.arrays import Array
from aet.config.schema import USUAL_QUANTITY
from aet.geometry.raster import rasters
from aet.pictures.fields import data_colours, draw_drive, draw_field, row_name, sigma_range
from aet.pictures.uncertainty import hatch
from aet.report.axes import Group, groups
from aet.report.gallery import FieldsOf, Gallery
from aet.report.labels import averaged_words, caption
from aet.report.plates import Plate, field_grid, fitted, lead_to, mark_truth, pages
from aet.store.folder import Fields

_OVERVIEW_ROWS, _OVERVIEW_RUNS = 2, 4

# The values of some axes, and the id of a run that has them.
type _Example = tuple[dict[str, str], str]


def overview(gallery: Gallery) -> Iterator[Plate]:
    """The truth and each method's result, for the first phantoms, midway along the other axes."""
    varied: list[str] = [axis for axis in ("penalty", "method") if axis in gallery.sweep.axes]
    compared = varied or ["method" if gallery.across.startswith("phantom") else gallery.across]
    fixed = gallery.sweep.axes_but("phantom", *compared)
    rows = []
    for phantom, runs in groups(gallery.drawn(), ["phantom"]):
        cases = groups(runs, fixed)
        fullest = [case for case in cases if len(case[1]) == max(len(each) for _, each in cases)]
        values, chosen = fullest[len(fullest) // 2]
        rows.append((phantom | values, chosen.head(_OVERVIEW_RUNS)))
    if not (rows := rows[:_OVERVIEW_ROWS]):
        return
    why = _why_chosen(gallery, sum(len(runs) for _, runs in rows), fixed, compared)
    yield Plate(
        "overview",
        f"Reconstructions, with their sweeps and PSNR. {why}{gallery.hatch_note}{gallery.slice_note}",
        partial(_overview, gallery, rows, compared),
    )


def _overview(gallery: Gallery, rows: Sequence[Group], compared: list[str]) -> Figure:
    columns = 1 + max(len(runs) for _, runs in rows)
    figure, panels = field_grid(len(rows), columns, beside=0.6, between=0.5)
    room = (figure.get_figwidth() - 0.6) / columns
    for row, (values, runs) in zip(panels, rows, strict=True):
        norm = draw_results(gallery, row[1 : len(runs) + 1], [runs.iloc[[k]] for k in range(len(runs))])
        for panel, (_, run) in zip(row[1:], runs.iterrows(), strict=False):
            score = "" if pd.isna(run["PSNR"]) else f"\n{run['PSNR']:.1f} dB"
            named = caption({axis: run[axis] for axis in compared})
            panel.set_title(fitted(f"{named}\n{run['n_delta']:.0f} sweeps{score}", room))
        fields = gallery.fields_of(runs["run_id"].iloc[0])
        title = fitted(caption(values), room)
        draw_truth(row[0], fields, norm)
        if fields.sigma_true is not None:
            lead_to(row[0], runs.iloc[0])
            title = f"Truth\n{title}"
        row[0].set_title(title)
    for panel in panels.flat:
        panel.set_axis_off()
    mark_truth(figure, pd.concat(runs for _, runs in rows))
    return figure


def _why_chosen(gallery: Gallery, shown: int, fixed: list[str], compared: list[str]) -> str:
    runs = gallery.sweep.runs
    if shown == len(runs):
        return "Every run of the study is shown."
    rules = []
    if gallery.runs["phantom"].nunique() > _OVERVIEW_ROWS:
        rules.append(f"the first {_OVERVIEW_ROWS} phantoms")
    if fixed:
        rules.append(f"the middle one of the settings of {' and '.join(fixed)} that have the most results")
    if len(runs.drop_duplicates(compared)) > _OVERVIEW_RUNS:
        rules.append(f"the first {_OVERVIEW_RUNS} choices of {' and '.join(compared)}")
    if gallery.sweep.averaged:
        rules.append(f"the first {averaged_words(gallery.sweep.averaged)}")
    if not rules:
        return "Every run that has a result is shown."
    return f"The choice does not depend on how good a result is: it takes {', and '.join(rules)}."


def phantoms(gallery: Gallery) -> Iterator[Plate]:
    axes = ["phantom", *(axis for axis in gallery.sweep.axes if axis.startswith("phantom."))]
    found = [(values, runs["run_id"].iloc[-1]) for values, runs in groups(gallery.drawn(), axes)]
    known = [(values, run_id) for values, run_id in found if gallery.fields_of(run_id).sigma_true is not None]
    for name, page in pages("phantoms", known, 4):
        yield Plate(
            name, "The true conductivities." + gallery.slice_note, partial(_phantoms, gallery.fields_of, page)
        )


def _phantoms(fields_of: FieldsOf, examples: Sequence[_Example]) -> Figure:
    columns = min(2, len(examples))
    figure, panels = field_grid(
        math.ceil(len(examples) / columns), columns, beside=1.1 * columns, between=0.3
    )
    for unused in panels.flat[len(examples) :]:
        unused.set_axis_off()
    for panel, (values, run_id) in zip(panels.flat, examples, strict=False):
        fields = fields_of(run_id)
        truth = fields.sigma_true
        assert truth is not None
        image = draw_field(panel, rasters(fields.mesh)[0], truth, Normalize(truth.min(), truth.max()))
        figure.colorbar(image, label="σ")
        panel.set_title(fitted(caption(values), 1.8))
    return figure


def reconstructions(gallery: Gallery) -> Iterator[Plate]:
    across = gallery.across
    named = dict.fromkeys(["phantom", *gallery.sweep.axes_but("penalty"), "method"])
    down = [axis for axis in named if axis != across]
    for stem, title, runs in gallery.by_penalty(gallery.runs):
        for first_name, columns in pages(f"reconstructions_{stem}", list(runs[across].unique())):
            for name, rows in pages(
                first_name + "_" * (len(columns) < runs[across].nunique()), groups(runs, down)
            ):
                shown = [(values, group[group[across].isin(columns)]) for values, group in rows]
                yield Plate(
                    name,
                    f"Reconstructions, {title}.{gallery.draw_note} Each row has one colour scale."
                    f"{gallery.hatch_note}{gallery.slice_note}",
                    partial(_reconstructions, gallery, shown, columns),
                )


def _reconstructions(gallery: Gallery, rows: Sequence[Group], columns: Sequence[str]) -> Figure:
    across = gallery.across
    figure, panels = field_grid(len(rows), len(columns), beside=1.1, between=0.08)
    for row, (_, group) in zip(panels, rows, strict=True):
        draw_results(gallery, row, [group[group[across] == value] for value in columns])
    for panel, value in zip(panels[0], columns, strict=True):
        panel.set_title(fitted(caption({across: value}), (figure.get_figwidth() - 1.1) / len(columns)))
    _label_rows(panels, [values for values, _ in rows])
    mark_truth(figure, pd.concat(group for _, group in rows))
    return figure


def draw_results(gallery: Gallery, panels: Any, cells: list[pd.DataFrame]) -> Normalize:
    """The scale is the truth's, so rows of one phantom share it too."""
    run_ids = [cell["run_id"].iloc[0] if len(cell) else "" for cell in cells]
    found = [gallery.fields_of(run_id) if gallery.has(run_id) else None for run_id in run_ids]
    ends = [end for each in found if each for end in sigma_range(each.sigma, each.sigma_true)]
    norm = Normalize(min(ends, default=0), max(ends, default=1))
    image = None
    for panel, cell, fields in zip(panels, cells, found, strict=True):
        if len(cell):
            lead_to(panel, cell.iloc[0])
        if fields:
            image = _draw(panel, fields, fields.sigma, norm, "viridis")
            if fields.uncertainty is not None:
                hatch(panel, rasters(fields.mesh)[0], fields.uncertainty)
        else:
            panel.set(xticks=[], yticks=[], aspect="equal")
        if len(cell) and cell["stopped_by_truth"].iloc[0]:
            panel.text(
                0.03, 0.97, "†", va="top", transform=panel.transAxes, bbox={"fc": "w", "lw": 0, "pad": 0.5}
            )
        if len(cell) and not cell["sound"].iloc[0]:
            box = {"facecolor": "white", "edgecolor": "firebrick", "pad": 1}
            panel.text(
                0.5,
                0.05,
                "poor fit" if cell["converged"].iloc[0] else cell["stop_reason"].iloc[0],
                color="firebrick",
                fontsize=7,
                bbox=box,
                ha="center",
                transform=panel.transAxes,
            )
    if image:
        panels[0].figure.colorbar(image, ax=panels, label="σ", extend="both", aspect=12, pad=0.02)
    return norm


def draw_truth(panel: Axes, fields: Fields, norm: Normalize) -> None:
    if fields.sigma_true is not None:
        _draw(panel, fields, fields.sigma_true, norm, "viridis")


def power_densities(gallery: Gallery) -> Iterator[Plate]:
    runs = gallery.drawn()
    if "currents.sector_only" not in runs:
        return
    axes = [
        "phantom",
        "currents.angle",
        *(axis for axis in gallery.sweep.axes if axis.startswith("currents.")),
    ]
    is_shown = (runs["currents.sector_only"] != "") & _has_power_densities(runs)
    limited = groups(runs[is_shown], list(dict.fromkeys(axes)))
    found = [(values, group["run_id"].iloc[0]) for values, group in limited]
    densities = [each for each in found if gallery.fields_of(each[1]).variable == "power_density"]
    for name, page in pages("power_densities", densities):
        words = "Power densities, with the arc that carries current in red."
        yield Plate(name, words, partial(_power_densities, gallery.fields_of, page))


def _power_densities(fields_of: FieldsOf, examples: Sequence[_Example]) -> Figure:
    rows = [fields_of(run_id) for _, run_id in examples]
    columns = min(4, *(len(fields.drive) for fields in rows))
    figure, panels = field_grid(len(rows), columns, beside=1.2, between=0.08)
    norm = PowerNorm(0.5, 0, max(np.nanmax(fields.clean) for fields in rows))
    for row, fields in zip(panels, rows, strict=True):
        for number, panel in enumerate(row):
            image = _draw(panel, fields, fields.clean[number], norm, "cividis")
            panels[0, number].set_title(f"$H_{number + 1}$")
    _label_rows(panels, [values for values, _ in examples])
    figure.colorbar(
        image, ax=panels, label="power density, square-root scale", aspect=14 * len(rows), pad=0.02
    )
    return figure


def interior_data(gallery: Gallery) -> Iterator[Plate]:
    """What each quantity looks like, in a sweep that has any but the power density."""
    runs = gallery.drawn()
    if _has_power_densities(runs).all():
        return
    parts = [axis for axis in gallery.sweep.axes if axis.startswith(("currents", "quantity."))]
    cases = groups(runs, ["phantom", "quantity", *parts])
    found = [(values, group["run_id"].iloc[0]) for values, group in cases]
    nodal = [each for each in found if gallery.fields_of(each[1]).variable != "signals"]
    for name, page in pages("interior_data", nodal):
        words = f"The first rows of the data, without noise where that is known.{gallery.slice_note}"
        yield Plate(name, words, partial(_interior_data, gallery.fields_of, page))


def _interior_data(fields_of: FieldsOf, examples: Sequence[_Example]) -> Figure:
    rows = [fields_of(run_id) for _, run_id in examples]
    columns = min(3, max(len(fields.clean) for fields in rows))
    figure, panels = field_grid(len(rows), columns, beside=0.5 + 0.5 * columns, between=0.22)
    for row, fields in zip(panels, rows, strict=True):
        for number, (panel, field) in enumerate(zip(row, fields.clean, strict=False)):
            scale, colours = data_colours(field)
            figure.colorbar(_draw(panel, fields, field, scale, colours))
            panel.set_title(row_name(fields.variable, number))
        for unused in row[len(fields.clean) :]:
            unused.set_axis_off()
    _label_rows(panels, [values for values, _ in examples])
    return figure


def _has_power_densities(runs: pd.DataFrame) -> pd.Series:
    return runs["quantity._target_"] == USUAL_QUANTITY["_target_"]


def _draw(panel: Axes, fields: Fields, values: Array, norm: Normalize, cmap: str) -> AxesImage:
    raster = rasters(fields.mesh)[0]
    image = draw_field(panel, raster, values, norm, cmap)
    draw_drive(panel, raster, fields.mesh, fields.drive)
    return image


def _label_rows(panels: Any, rows: list[dict[str, str]]) -> None:
    """In the place of the coordinates, which only the phantoms' figure has room for."""
    for panel in panels.flat:
        panel.set(xticks=[], yticks=[], xlabel="", ylabel="", frame_on=False)
    height = (panels[0, 0].figure.get_figheight() - 0.4) / len(rows)
    for row, values in zip(panels, rows, strict=True):
        row[0].set_ylabel(fitted(caption(values), height), fontsize=7)
