"""Figures of each run's history."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aet.reconstruction.measures import Measure
from aet.report.axes import Group, groups
from aet.report.gallery import Gallery
from aet.report.labels import caption
from aet.report.measures import E_L1, E_TV, PSNR, RESIDUAL, SOLVES, TIME
from aet.report.plates import Plate, curve_grid, fitted, legend_below, log_scale, mark_truth, pages
from aet.report.styles import stroke

# The history's columns that curves are drawn against.
_COSTS = {"sweep": "sweep", "seconds": TIME.label, "solves": SOLVES.label}
_MARKS = "A filled marker is the iterate that a run returns, and a cross one that did not converge or fit."
_ROWS = 4
_COLUMNS = 3
_CASES_SIDE_BY_SIDE = 2


def histories(gallery: Gallery) -> Iterator[Plate]:
    """A column for each case, and a row for the residual and each error, or for each of the user's scores."""
    drawn = gallery.drawn()
    errors = _with_values(drawn, [RESIDUAL, E_L1, E_TV])
    for stem, title, runs in gallery.by_penalty(drawn):
        for cost in ("sweep", "seconds"):
            words = f"Residual and errors against {_COSTS[cost]}, {title}."
            yield from _by_case(gallery, runs, cost, errors, f"curves_{stem}_{cost}", words)
        for name, scores in pages("scores", _with_values(drawn, gallery.sweep.own_scores), _ROWS):
            words = f"The added scores against sweep, {title}."
            yield from _by_case(gallery, runs, "sweep", scores, f"{name}_{stem}_sweep", words)


def against_solves(gallery: Gallery) -> Iterator[Plate]:
    """The error, or without a truth the residual, and each of the user's scores."""
    runs = gallery.drawn().dropna(subset="solves")
    first = _with_values(runs, [E_L1, RESIDUAL])[:1]
    for measure in first + _with_values(runs, gallery.sweep.own_scores):
        name = "solves" if measure in first else f"solves_{measure.name}"
        yield from _comparison(
            gallery, runs, "solves", measure, name, f"{measure.heading} against PDE solves."
        )


def quality(gallery: Gallery) -> Iterator[Plate]:
    runs = gallery.drawn().dropna(subset="PSNR")
    if runs["variant"].nunique() > 1:
        yield from _comparison(gallery, runs, "seconds", PSNR, "quality", "Quality against time.")


def _with_values(runs: pd.DataFrame, measures: Sequence[Measure]) -> list[Measure]:
    return [measure for measure in measures if runs[measure.name].notna().any()]


def _by_case(
    gallery: Gallery, runs: pd.DataFrame, cost: str, measures: Sequence[Measure], stem: str, words: str
) -> Iterator[Plate]:
    """Each panel has all methods, and in dashes all values of the gallery's widest axis."""
    dashed = None if gallery.across in gallery.variant_axes else gallery.across
    others = gallery.sweep.axes_but("penalty", gallery.across, *gallery.variant_axes)
    case_axes = [axis for axis in dict.fromkeys(["phantom", *others]) if axis != dashed]
    strokes = list(gallery.runs[dashed].unique()) if dashed else []
    for name, cases in pages(stem, groups(runs, case_axes), _CASES_SIDE_BY_SIDE):
        yield Plate(name, f"{words} {_MARKS}", partial(_columns, gallery, cases, cost, measures, strokes))


def _columns(
    gallery: Gallery, cases: Sequence[Group], cost: str, measures: Sequence[Measure], strokes: list[str]
) -> Figure:
    """`strokes` are the values of the gallery's widest axis, if dashes tell those apart."""
    figure, panels = curve_grid(len(measures), len(cases))
    for column, (values, group) in zip(panels.T, cases, strict=True):
        for panel, measure in zip(column, measures, strict=True):
            _draw(gallery, panel, group, cost, measure, strokes)
        column[0].set_title(fitted(caption(values), figure.get_figwidth() / len(cases) - 0.6))
    for panel in panels[:-1].flat:
        panel.set_xlabel("")
    shown = pd.concat(group for _, group in cases)
    handles = gallery.styles.handles(shown)
    if strokes:
        handles += [
            Line2D([], [], color="0.35", label=caption({gallery.across: value}), **stroke(value, strokes))
            for value in shown[gallery.across].unique()[:12]
        ]
    if RESIDUAL in measures:
        handles.append(Line2D([], [], color="0.7", linewidth=0.6, label="τδ"))
    return _finished(figure, shown, handles)


def _comparison(
    gallery: Gallery, runs: pd.DataFrame, cost: str, measure: Measure, stem: str, words: str
) -> Iterator[Plate]:
    """A panel for each case, with all methods."""
    cases = groups(runs, gallery.sweep.axes_but(*gallery.variant_axes))
    each_phantom = math.ceil(len(cases) / runs["phantom"].nunique())
    # Each phantom begins a row, if that leaves panels of a readable size.
    columns = next((count for count in (3, 2) if each_phantom % count == 0), min(len(cases), _COLUMNS))
    columns = 4 if each_phantom % 4 == 0 and len(cases) > 4 else columns
    for name, page in pages(stem, cases, _ROWS * columns):
        yield Plate(name, f"{words} {_MARKS}", partial(_grid, gallery, page, columns, cost, measure))


def _grid(gallery: Gallery, cases: Sequence[Group], columns: int, cost: str, measure: Measure) -> Figure:
    figure, panels = curve_grid(math.ceil(len(cases) / columns), columns)
    for number, (values, group) in enumerate(cases):
        panel = panels.flat[number]
        _draw(gallery, panel, group, cost, measure, strokes=[])
        panel.set_title(fitted(caption(values), figure.get_figwidth() / columns - 0.2))
        if number % columns:
            panel.set_ylabel("")
        if number + columns < len(cases):
            panel.set_xlabel("")
    for panel in panels.flat[len(cases) :]:
        panel.remove()
    shown = pd.concat(group for _, group in cases)
    return _finished(figure, shown, gallery.styles.handles(shown))


def _finished(figure: Figure, runs: pd.DataFrame, handles: list[Line2D]) -> Figure:
    legend_below(figure, handles)
    mark_truth(figure, runs)
    return figure


def _draw(
    gallery: Gallery, panel: Axes, runs: pd.DataFrame, cost: str, measure: Measure, strokes: list[str]
) -> None:
    lowest = math.inf
    for number, (_, run) in enumerate(runs.iterrows()):
        history = gallery.history_of(run["run_id"]).reindex(columns=[cost, measure.name])
        swept = history.iloc[1:] if len(history) > 1 else history
        if swept[measure.name].isna().all():  # as e_TV is for a uniform truth
            continue
        style = gallery.styles.of(run["variant"])
        if strokes:
            style |= stroke(run[gallery.across], strokes)
        # Staggered, since the curves of a panel often begin alike.
        panel.plot(
            swept[cost], swept[measure.name], markevery=(0.08 * (number % 4), 0.3), markersize=3, **style
        )
        returned = history.iloc[min(int(run["n_delta"]), len(history) - 1)]
        place = returned[cost], returned[measure.name]
        panel.plot(*place, marker=style["marker"] if run["sound"] else "x", color=style["color"], zorder=3)
        if run["stopped_by_truth"]:
            panel.annotate(
                "†", place, xytext=(0, 4), textcoords="offset points", ha="center", in_layout=False
            )
        if measure is RESIDUAL and run["tolerance"] > 0:
            panel.axhline(run["tolerance"], color="0.7", linewidth=0.6, zorder=1)
        lowest = min(lowest, swept[measure.name].min())
    panel.set(xlabel=_COSTS[cost], ylabel=measure.label)
    if (runs["n_delta"] > 0).all():
        log_scale(panel, panel.xaxis)
    if not measure.higher_is_better and 0 < lowest < math.inf:
        log_scale(panel, panel.yaxis)
