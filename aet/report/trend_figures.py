"""Figures of results along an axis: the convergence rates in the noise level, and other trends."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aet.pictures.fields import plain
from aet.reconstruction.measures import Measure
from aet.report.axes import Group, groups
from aet.report.gallery import Gallery
from aet.report.labels import averaged_words, caption
from aet.report.measures import E_L1, PSNR, SWEEPS
from aet.report.plates import Plate, curve_grid, fitted, legend_below, log_scale, mark_truth, pages
from aet.report.runs import StoredSweep
from aet.report.styles import DASHES, stroke
from aet.report.summary import is_sound

_CASES_ON_A_PAGE = 4
# A line passes through any two points, so they could not show that there is a rate at all.
_FEWEST_LEVELS = 3
_SPEED_UP = Measure("speedup_sweeps", "Speed-up", "speed-up in sweeps", digits=1, higher_is_better=True)


def fitted_rate(rows: pd.DataFrame, measure: Measure) -> tuple[float, float] | None:
    """r and c of the least-squares line log y = r·log δ + log c, if enough levels have a value above 0."""
    usable = rows[rows[measure.name] > 0]
    if usable["noise_level"].nunique() < _FEWEST_LEVELS:
        return None
    rate, offset = np.polyfit(np.log(usable["noise_level"]), np.log(usable[measure.name]), 1)
    return float(rate), math.exp(offset)


def rate_table(sweep: StoredSweep, summary: pd.DataFrame) -> pd.DataFrame:
    """What `rates.csv` holds: for each method and case, the rate of n_δ and of each error."""
    axes = list(dict.fromkeys(["phantom", *sweep.axes_but("noise_level"), "penalty", "method"]))
    found = []
    for values, rows in groups(_with_levels(summary), axes):
        if rows["noise_level"].nunique() > 1:
            fits = {each.name: fitted_rate(rows, each) for each in [SWEEPS, *_errors(sweep)]}
            rates = {f"{name}_rate": fit[0] if fit else math.nan for name, fit in fits.items()}
            found.append(values | rates | {"stopped_by_truth": bool(rows["stopped_by_truth"].any())})
    return pd.DataFrame(found)


def rates(gallery: Gallery, summary: pd.DataFrame) -> Iterator[Plate]:
    """Error and stopping index against the noise level, for each case in which that varies."""
    axes = gallery.sweep.axes_but("noise_level", *gallery.variant_axes)
    rows = gallery.with_variants(_with_levels(summary))
    cases = [
        case for case in groups(rows, axes) if (case[1].groupby("variant")["noise_level"].nunique() > 1).any()
    ]
    if not cases:
        return
    for error in _errors(gallery.sweep):
        has_values = (rows[error.name] > 0).any()
        if error is not E_L1 and not has_values:
            continue
        measures = [error, SWEEPS] if has_values else [SWEEPS]
        for name, page in pages("rates" if error is E_L1 else f"rates_{error.name}", cases, _CASES_ON_A_PAGE):
            words = f"{' and '.join(each.heading for each in measures)} against the noise level δ"
            averaged = averaged_words(gallery.sweep.averaged)
            bars = f" Bars are the standard deviation over {averaged}." if averaged else ""
            yield Plate(
                name,
                f"{words}, for the runs that converged and fit. Through {_FEWEST_LEVELS} or more levels, "
                f"a line is fitted and its rate is given.{bars}",
                partial(_rates, gallery, page, measures),
            )


def _rates(gallery: Gallery, cases: Sequence[Group], measures: list[Measure]) -> Figure:
    # A single case fits one column of a journal.
    figure, panels = (
        curve_grid(len(measures), 1) if len(cases) == 1 else curve_grid(len(cases), len(measures))
    )
    for row, (values, case) in zip(panels.reshape(len(cases), -1), cases, strict=True):
        for panel, measure in zip(row, measures, strict=True):
            _draw_rates(gallery, panel, case, measure)
            panel.set_title(fitted(caption(values), 1.6))
    shown = pd.concat(case for _, case in cases)
    legend_below(figure, gallery.styles.handles(shown))
    mark_truth(figure, shown)
    return figure


def trends(gallery: Gallery, summary: pd.DataFrame) -> Iterator[Plate]:
    """The results along the gallery's widest axis, if that is numeric."""
    across = gallery.across
    sound = gallery.with_variants(summary[is_sound(summary)])
    numbers = pd.to_numeric(sound[across], errors="coerce")
    if across.startswith("method."):  # a method's settings are then one line, in the style of its first
        sound = sound[numbers.notna()]
        sound = sound.assign(variant=sound.groupby("method")["variant"].transform("first"))
        numbers = numbers.dropna()
    styled = ["method"] if across.startswith("method.") else gallery.variant_axes
    lines = groups(sound, gallery.sweep.axes_but(across, *styled))
    if numbers.nunique() < 3 or not (numbers > 0).all() or len(lines) > len(DASHES):
        return
    candidates = [SWEEPS, E_L1, PSNR, *gallery.sweep.own_scores, _SPEED_UP]
    measures = [each for each in candidates if sound[each.name].notna().any()]
    yield Plate(
        "trends", f"The converged runs along {across}.", partial(_trends, gallery, sound, lines, measures)
    )


def _trends(gallery: Gallery, sound: pd.DataFrame, lines: list[Group], measures: list[Measure]) -> Figure:
    across = gallery.across
    numbers = pd.to_numeric(sound[across])
    figure, panels = curve_grid(math.ceil(len(measures) / 2), min(2, len(measures)))
    cases = [caption(values) for values, _ in lines]
    for panel, measure in zip(panels.flat, measures, strict=False):
        for case, (_, line) in zip(cases, lines, strict=True):
            for values, rows in groups(line, ["variant"]):
                style = gallery.styles.of(values["variant"]) | stroke(case, cases)
                panel.plot(numbers[rows.index], rows[measure.name], **style)
                _mark_points(panel, numbers[rows.index], rows, measure)
        panel.set(xlabel="noise level δ" if across == "noise_level" else plain(across), ylabel=measure.label)
        _ticks_at(panel, numbers)
        if measure is SWEEPS and (sound["n_delta"] > 0).all():
            log_scale(panel, panel.yaxis)
    for panel in panels.flat[len(measures) :]:
        panel.remove()
    handles = gallery.styles.handles(sound)
    if across.startswith("method."):
        for handle in handles:
            handle.set_label(str(handle.get_label()).partition(", ")[0])
    handles += [Line2D([], [], color="0.35", label=case, **stroke(case, cases)) for case in cases if case]
    legend_below(figure, handles)
    mark_truth(figure, sound)
    return figure


def _errors(sweep: StoredSweep) -> list[Measure]:
    return [E_L1, *(score for score in sweep.own_scores if not score.higher_is_better)]


def _with_levels(summary: pd.DataFrame) -> pd.DataFrame:
    """The sound rows that have noise, with its level as a number."""
    levels = pd.to_numeric(summary["noise_level"], errors="coerce")
    return summary.assign(noise_level=levels)[is_sound(summary) & (levels > 0)]


def _draw_rates(gallery: Gallery, panel: Axes, case: pd.DataFrame, measure: Measure) -> None:
    case = case[case[measure.name] > 0]
    handles = []
    for values, rows in groups(case, ["variant"]):
        style: dict[str, Any] = gallery.styles.of(values["variant"])
        levels = rows["noise_level"]
        spread = rows.get(f"{measure.name}_std")
        panel.errorbar(levels, rows[measure.name], spread, linestyle="", elinewidth=0.6, zorder=3, **style)
        _mark_points(panel, levels, rows, measure)
        if fit := fitted_rate(rows, measure):
            rate, factor = fit
            panel.plot(levels, factor * levels**rate, color=style["color"], linewidth=0.8)
            handles.append(Line2D([], [], label=f"{rate:.2f}".replace("-", "−"), **style))
    panel.set(xlabel="noise level δ", ylabel=measure.label)
    if len(case):
        _ticks_at(panel, case["noise_level"])
        log_scale(panel, panel.yaxis)
    if handles:
        panel.legend(
            handles=handles,
            title="rate",
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            handlelength=1,
            handletextpad=0.4,
            labelspacing=0.3,
            borderaxespad=0.1,
        )


def _mark_points(panel: Axes, places: pd.Series, rows: pd.DataFrame, measure: Measure) -> None:
    for index, row in rows[rows["stopped_by_truth"]].dropna(subset=measure.name).iterrows():
        place = places[index], row[measure.name]
        panel.annotate("†", place, xytext=(3, 1), textcoords="offset points", fontsize=7, in_layout=False)


def _ticks_at(panel: Axes, numbers: pd.Series) -> None:
    """A logarithmic x-axis, with ticks at the numbers themselves if they are few."""
    log_scale(panel, panel.xaxis)
    if numbers.nunique() <= 6:
        panel.set_xticks(numbers.unique(), [f"{number:g}" for number in numbers.unique()])
        panel.set_xticks([], minor=True)
