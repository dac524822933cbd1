"""Figures of a study with averaged axes, which stand for all of its runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from aet.pictures.fields import plain
from aet.reconstruction.measures import Measure
from aet.report.cases import Cases
from aet.report.field_figures import draw_results, draw_truth
from aet.report.gallery import Gallery
from aet.report.labels import caption, value_label
from aet.report.leaderboard import entry_axes
from aet.report.paired import pair_axes
from aet.report.plates import TEXT_WIDTH, Plate, field_grid, fitted, mark_truth, pages
from aet.report.section import Section
from aet.report.statistics import Estimate

_ROWS_ON_A_PAGE = 24


@dataclass(frozen=True)
class _Strip:
    """A row of the figure of paired differences."""

    label: str
    variant: str
    differences: list[float]
    are_sound: list[bool]
    estimate: Estimate
    wins: int
    stopped_by_truth: bool


def differences(gallery: Gallery, section: Section) -> Iterator[Plate]:
    sweep = section.sweep
    if not section.pairs:
        return
    score = sweep.main_scores[0]
    axes = pair_axes(sweep)
    strips = []
    for each in section.pairs:
        found = each.differences(score).dropna()
        strips.append(
            _Strip(
                label=caption({axis: each.own.values[axis] for axis in axes}) + " †" * each.stopped_by_truth,
                variant=gallery.with_variants(each.own.runs)["variant"].iloc[0],
                differences=found.tolist(),
                are_sound=each.are_sound()[found.index].tolist(),
                estimate=each.estimate(score),
                wins=each.wins(score),
                stopped_by_truth=each.stopped_by_truth,
            )
        )
    baseline = value_label("method", sweep.baseline)
    words = (
        f"Each method's {score.heading} minus that of {baseline} on the same data. A dot is a pair of runs, "
        "and a cross a pair in which one failed or did not converge or fit. The marker is the mean, with its "
        "95 % confidence interval."
    )
    for name, page in pages("paired", strips, _ROWS_ON_A_PAGE):
        yield Plate(name, words, partial(_differences, gallery, page, score, baseline))


def _differences(gallery: Gallery, strips: Sequence[_Strip], score: Measure, baseline: str) -> Figure:
    labels = [fitted(strip.label, 2) for strip in strips]
    row_height = 0.08 + 0.1 * max(len(label.splitlines()) for label in labels)
    figure = Figure(figsize=(TEXT_WIDTH, 0.7 + row_height * len(strips)), layout="constrained")
    panel = figure.subplots()
    panel.axvline(0, color="0.35", linewidth=0.6)
    for place, strip in enumerate(strips):
        values, is_sound = np.array(strip.differences), np.array(strip.are_sound, dtype=bool)
        heights = place + np.linspace(-0.28, 0.28, len(values))  # so that equal values do not hide each other
        panel.plot(values[is_sound], heights[is_sound], ".", color="0.6", markersize=2)
        panel.plot(values[~is_sound], heights[~is_sound], "x", color="firebrick", markersize=3)
        panel.plot(strip.estimate.mean, place, **gallery.styles.of(strip.variant))
        # Above the marker, which would hide a short interval.
        ends = [strip.estimate.low, strip.estimate.high]
        panel.plot(ends, [place, place], "|-", color="black", linewidth=0.8, markersize=7, zorder=4)
    places = range(len(strips))
    panel.set_yticks(places, labels)
    panel.set_ylim(len(strips) - 0.5, -0.5)
    side = "right" if score.higher_is_better else "left"
    panel.set_xlabel(f"{score.label} minus that of {plain(baseline)}\n(better to the {side})")
    wins = panel.secondary_yaxis("right")
    wins.set_ticks(places, [f"wins {strip.wins} of {strip.estimate.n}" for strip in strips])
    for axes in (panel, wins):
        axes.tick_params(axis="y", length=0)
    mark_truth(figure, pd.DataFrame({"stopped_by_truth": [strip.stopped_by_truth for strip in strips]}))
    return figure


def cases(gallery: Gallery) -> Iterator[Plate]:
    sweep = gallery.sweep
    if not gallery.cases:
        return
    score = sweep.main_scores[0]
    axes = [*sweep.axes_but(*entry_axes(sweep)), *sweep.averaged]
    has_all = len(gallery.cases) == len(sweep.runs.drop_duplicates(entry_axes(sweep)))
    words = (
        f"The median and the worst run of each method by {score.heading}, among its runs on all problems"
        f"{'' if has_all else ', with the penalty and settings that suit it best'}. Each stands to the right "
        f"of its truth, if that is known.{gallery.slice_note}"
    )
    for name, page in pages("cases", gallery.cases):
        yield Plate(name, words, partial(_cases, gallery, page, score, axes))


def _cases(gallery: Gallery, entries: Sequence[Cases], score: Measure, axes: list[str]) -> Figure:
    figure, panels = field_grid(len(entries), 4, beside=1.4, between=0.42)
    room = (figure.get_figwidth() - 0.5) / 2
    for row, (name, runs) in zip(panels, entries, strict=True):
        for number, word in enumerate(("Median", "Worst")):
            truth, result = row[2 * number : 2 * number + 2]
            run = runs.iloc[number]
            norm = draw_results(gallery, [result], [runs.iloc[[number]]])
            if gallery.has(run["run_id"]):
                draw_truth(truth, gallery.fields_of(run["run_id"]), norm)
            where = caption({axis: run[axis] for axis in axes})
            title = f"{word}: {score.heading} {score.text(run[score.name])}\n{where}"
            truth.set_title(fitted(title, room), loc="left")
        for panel in row:
            panel.set(xticks=[], yticks=[], xlabel="", ylabel="", frame_on=False)
        row[0].set_ylabel(fitted(name, 1), fontsize=7)
    mark_truth(figure, pd.concat(runs for _, runs in entries))
    return figure
