"""Figures at the size that they have in a journal, so that their type needs no scaling."""

import io
import itertools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from aet.pictures.fields import plain
from aet.store.folder import BY_TRUTH

# In inches: a column of a two-column journal, and the text of LaTeX's 11-point article.
COLUMN_WIDTH = 85 / 25.4
TEXT_WIDTH = 360 / 72.27
_TALLEST = 7.2
# A character of the smaller type, at most.
_CHARACTER = 0.062
PER_PAGE = 6
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 7,
    "figure.titlesize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "axes.linewidth": 0.6,
    "axes.titlepad": 3,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType fonts
    "savefig.dpi": 250,
}


@dataclass(frozen=True, eq=False)
class Plate:
    """A figure that is still to be drawn. The arguments of `draw` are all that it shows."""

    name: str
    caption: str
    draw: partial[Figure]


@dataclass(frozen=True)
class SavedFigure:
    """A figure's files.

    Attributes:
        aspect: Its width over its height.
        places: The anchor of each panel that leads to a run, with its bounds as shares of the figure.
    """

    name: str
    caption: str
    png: bytes
    pdf: bytes
    aspect: float
    places: list[tuple[str, tuple[float, float, float, float]]]


def saved(name: str, caption: str, draw: Callable[[], Figure]) -> SavedFigure:
    figure = draw()
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine("none")  # laid out once
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})  # so that it always has the same bytes
    return SavedFigure(
        name=name,
        caption=caption,
        png=png.getvalue(),
        pdf=pdf.getvalue(),
        aspect=float(figure.get_figwidth() / figure.get_figheight()),
        places=[(anchor, axes.get_position().bounds) for axes in figure.axes if (anchor := axes.get_gid())],
    )


def lead_to(panel: Axes, run: pd.Series) -> None:
    """Make the panel a link to this run in the page."""
    panel.set_gid(run["run.anchor"])


def pages[T](name: str, items: Sequence[T], size: int = PER_PAGE) -> Iterator[tuple[str, tuple[T, ...]]]:
    for number, page in enumerate(itertools.batched(items, size), 1):
        yield name if number == 1 else f"{name}-{number}", page


def curve_grid(rows: int, columns: int) -> tuple[Figure, Any]:
    """Panels for curves, with room for a legend below them."""
    width = COLUMN_WIDTH if columns == 1 else TEXT_WIDTH
    height = rows * (0.55 * width / columns + 0.55) + 0.5
    figure = Figure(figsize=(width, min(height, _TALLEST)), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def field_grid(rows: int, columns: int, beside: float, between: float) -> tuple[Figure, Any]:
    """Square panels. Labels and colour bars take `beside` inches in each row, and `between` above it."""
    side = min((TEXT_WIDTH - beside) / columns, (_TALLEST - 0.4) / rows - between, COLUMN_WIDTH - 1.1)
    width = COLUMN_WIDTH if side * columns + beside <= COLUMN_WIDTH else TEXT_WIDTH
    figure = Figure(figsize=(width, rows * (side + between) + 0.4), layout="compressed")
    return figure, figure.subplots(rows, columns, squeeze=False)


def fitted(text: str, inches: float) -> str:
    """A user's text for Matplotlib, in lines of this length in the smaller type."""
    length = max(8, int(inches / _CHARACTER))
    return plain("\n".join(textwrap.fill(line, length) for line in text.splitlines()))


def mark_truth(figure: Figure, runs: pd.DataFrame, what: str = "†") -> None:
    """Say what the mark means, if any of the figure's runs has it."""
    if runs["stopped_by_truth"].any():
        figure.suptitle(f"{what} best iterate, {BY_TRUTH}")


def legend_below(figure: Figure, handles: Sequence[Artist]) -> None:
    width = figure.get_figwidth()
    labels = [fitted(str(handle.get_label()), width - 0.6) for handle in handles]
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    columns = max(1, int(width / (0.55 + _CHARACTER * longest)))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


def log_scale(panel: Axes, axis: Axis) -> None:
    """With few ticks, since panels are small. Over a narrow range they read 0.02, 0.05, 0.1."""
    set_scale = panel.set_xscale if axis is panel.xaxis else panel.set_yscale
    set_scale("log")
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    if high > 1000 * low:
        axis.set_major_locator(LogLocator(numticks=5))
        return
    is_dense = high < (15 if axis is panel.xaxis else 100) * low
    if high < 6 * low:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_dense else (1,), numticks=20))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
