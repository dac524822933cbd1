"""Figures of curves: each run's history, and results along an axis."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from aet.pictures.fields import plain
from aet.reconstruction.scores import HEADLINE_SCORES, SCORES, SWEEP_SCORES
from aet.report.gallery import Gallery, Plate, grid, pages
from aet.report.labels import caption
from aet.report.runs import groups

_LABELS = {
    "sweep": "sweep",
    "seconds": "solver time (s)",
    "residual": "relative residual",
    **{name: score.label for name, score in SCORES.items()},
    "n_delta": r"sweeps $n_\delta$",
    "speedup_sweeps": "Landweber / TPG sweeps",
}
_ERRORS = ["residual", *(name for name, score in SWEEP_SCORES.items() if score.is_error)]
_MARKS = "A dot marks a run's stop, and a cross one that did not converge."
_DASHES: list[Any] = ["--", "-", "-.", (0, (5, 1, 1, 1, 1, 1))]
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]


def histories(gallery: Gallery) -> Iterator[Plate]:
    across, drawn = gallery.across, gallery.drawn()
    down = list(dict.fromkeys(["phantom", *gallery.sweep.axes_but("penalty", "seed", "method", across)]))
    curves = [name for name in _ERRORS if drawn[name].notna().any()]
    for stem, title, runs in gallery.by_penalty(drawn):
        for x in ("sweep", "seconds"):
            for name, rows in pages(f"curves_{stem}_{x}", groups(runs, down)):
                figure, panels = grid(len(rows), len(curves), 3.3, 2.5, margin=0.8)
                for row, (values, group) in zip(panels, rows, strict=True):
                    for panel, y in zip(row, curves, strict=True):
                        _draw_histories(gallery, panel, group, x, y, across)
                    row[len(row) // 2].set_title(plain(caption(values)))
                _legend(gallery, figure, across, [Line2D([], [], color="grey", ls=":", label="τδ")])
                yield Plate(name, f"Residual and errors against {_LABELS[x]}, {title}. {_MARKS}", figure)


def quality(gallery: Gallery) -> Iterator[Plate]:
    runs = gallery.drawn().dropna(subset="PSNR")
    if runs["method"].nunique() < 2:
        return
    for name, cases in pages("quality", groups(runs, gallery.sweep.axes_but("method", "seed")), 24):
        each_phantom = math.ceil(len(cases) / runs["phantom"].nunique())
        columns = math.ceil(each_phantom / math.ceil(each_phantom / 6))
        figure, panels = grid(math.ceil(len(cases) / columns), columns, 2.7, 2.4, margin=0.8)
        for panel, (values, group) in zip(panels.flat, cases, strict=False):
            _draw_histories(gallery, panel, group, "seconds", "PSNR", "method")
            panel.set_title(textwrap.fill(plain(caption(values)), 32), fontsize="medium")
        for panel in panels.flat[len(cases) :]:
            panel.remove()
        _legend(gallery, figure, "method", [])
        yield Plate(
            name,
            f"Quality against time. {_MARKS}",
            figure,
        )


def trends(gallery: Gallery, summary: pd.DataFrame) -> Iterator[Plate]:
    across, converged = gallery.across, summary[summary["converged"] & (summary["poor_fits"] == 0)]
    numbers = pd.to_numeric(converged[across], errors="coerce")
    lines = groups(converged, gallery.sweep.axes_but("seed", "method", across))
    if numbers.nunique() < 3 or not (numbers > 0).all() or len(lines) > len(_COLOURS):
        return
    measures = [
        name for name in ("n_delta", *HEADLINE_SCORES, "speedup_sweeps") if converged[name].notna().any()
    ]
    figure, panels = grid(1, len(measures), 3.1, 2.6, margin=0.4)
    for panel, measure in zip(panels[0], measures, strict=True):
        for colour, (values, group) in zip(_COLOURS, lines, strict=False):
            for method, runs in groups(group, ["method"]):
                style = {"color": colour, "ls": _dashes(gallery, method["method"]), "marker": "o", "ms": 4}
                panel.plot(numbers[runs.index], runs[measure], label=plain(caption(values | method)), **style)
        panel.set(xscale="log", xlabel=plain(across), ylabel=_LABELS[measure])
        panel.set_xticks(numbers.unique(), [f"{number:g}" for number in numbers.unique()], rotation=30)
        panel.set_xticks([], minor=True)
        if measure == "n_delta":
            _log_y(panel)
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    yield Plate("trends", f"The converged runs along {across}.", figure)


def _draw_histories(gallery: Gallery, panel: Axes, runs: pd.DataFrame, x: str, y: str, across: str) -> None:
    for _, run in runs.iterrows():
        history, colour = gallery.histories[run["run_id"]], _colour(gallery, across, run[across])
        swept = history.iloc[1:] if len(history) > 1 else history
        panel.plot(swept[x], swept[y], color=colour, ls=_dashes(gallery, run["method"]), lw=1.3)
        panel.plot(
            swept[x].iloc[-1],
            swept[y].iloc[-1],
            "o" if run["converged"] and not run["poor"] else "x",
            color=colour,
            ms=4,
        )
        if y == "residual" and run["tolerance"] > 0:
            panel.axhline(run["tolerance"], color=colour if across != "method" else "grey", ls=":", lw=1)
    panel.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
    if (runs["n_delta"] > 0).all():
        panel.set_xscale("log")
        _plain_ticks(panel.xaxis, dense_below=60)
    if y in _ERRORS and (runs[y] > 0).any():
        _log_y(panel)


def _log_y(panel: Axes) -> None:
    panel.set_yscale("log")
    _plain_ticks(panel.yaxis, dense_below=300)


def _plain_ticks(axis: Axis, dense_below: float) -> None:
    """On a log axis: 0.1 for 10⁻¹, and ticks at 2 and 5 too where the range is narrow."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < dense_below * low else (1,), numticks=20))
    axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())


def _colour(gallery: Gallery, axis: str, value: str) -> Any:
    values = list(gallery.runs[axis].unique())
    place = values.index(value)
    return _COLOURS[place] if len(values) <= len(_COLOURS) else colormaps["viridis"](place / len(values))


def _dashes(gallery: Gallery, method: str) -> Any:
    methods = list(gallery.runs["method"].unique())
    return _DASHES[methods.index(method) % len(_DASHES)] if len(methods) > 1 else "-"


def _legend(gallery: Gallery, figure: Figure, across: str, more: list[Line2D]) -> None:
    def entry(axis: str, value: str) -> Line2D:
        colour = _colour(gallery, axis, value) if axis == across else "black"
        dashes = _dashes(gallery, value) if axis == "method" else "-"
        return Line2D([], [], color=colour, ls=dashes, label=plain(caption({axis: value})))

    handles = [
        entry(axis, value)
        for axis in dict.fromkeys([across, "method"])
        for value in gallery.runs[axis].unique()[:20]
    ]
    columns = max(
        1, int(figure.get_figwidth() / (0.7 + 0.06 * max(len(str(each.get_label())) for each in handles)))
    )
    figure.legend(handles=handles + more, loc="outside lower center", ncols=columns, frameon=False)
