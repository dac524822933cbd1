"""What all figures share: the runs that are drawn, their artifacts, and how they are laid out."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from aet.base.errors import InputError
from aet.reconstruction.history import COLUMNS
from aet.report.labels import file_stem, value_label
from aet.report.runs import StoredSweep, groups
from aet.store import folder
from aet.store.backend import Store, StoreError

MAX_RUNS = 120
PER_PAGE = 6


@dataclass(frozen=True, eq=False)
class Plate:
    name: str
    caption: str
    figure: Figure


class Gallery:
    """runs: those of the first seed, up to a limit. across: the axis that columns and colours follow."""

    def __init__(self, sweep: StoredSweep, store: Store, scratch: Path) -> None:
        self.sweep = sweep
        self.notes: list[str] = []
        first_seed = (
            sweep.runs.drop_duplicates(sweep.axes_but("seed") or ["name"])
            if "seed" in sweep.axes
            else sweep.runs
        )
        if "seed" in sweep.axes:
            self.notes.append("Figures show the first seed of each configuration.")
        if len(first_seed) > MAX_RUNS:
            self.notes.append(f"Figures show the first {MAX_RUNS} of {len(first_seed)} configurations.")
        self.runs = first_seed.head(MAX_RUNS)
        self.across = self._widest_axis()
        self._paths: dict[str, Path] = {}
        self.histories: dict[str, pd.DataFrame] = {}
        has_volumes = False
        for _, run in self.runs[self.runs["artifact_uri"] != ""].iterrows():
            try:
                fields, history = (
                    store.fetch(run["artifact_uri"], name, scratch)
                    for name in (folder.FIELDS, folder.HISTORY)
                )
                has_volumes |= folder.Fields.read(fields).mesh.dimension == 3
                self.histories[run["run_id"]] = pd.DataFrame(
                    folder.read_history(history), columns=COLUMNS, dtype=float
                )
                self._paths[run["run_id"]] = fields
            except (OSError, InputError, StoreError):
                self.notes.append(f"The artifacts of run {run['run_id']} cannot be read, so it is not drawn.")
        self.slice_note = " Volumes show their central x₁x₂ slice." if has_volumes else ""

    def fields(self, run: pd.Series) -> folder.Fields | None:
        """Read anew each time, since a sweep's large meshes need not fit in memory together."""
        return folder.Fields.read(self._paths[run["run_id"]]) if run["run_id"] in self._paths else None

    def drawn(self) -> pd.DataFrame:
        return self.runs[self.runs["run_id"].isin(self._paths)]

    def by_penalty(self, runs: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """A file name's stem, a caption and the runs, for each penalty."""
        for values, group in groups(runs, ["penalty"]):
            yield file_stem(values["penalty"]), f"{value_label('penalty', values['penalty'])} penalty", group

    def _widest_axis(self) -> str:
        """Of the axes that are crossed with all others, noise, or else the one with most values."""
        axes = self.sweep.axes_but("penalty", "seed")

        def crossed(axis: str) -> bool:
            rest = groups(self.runs, [other for other in axes if other != axis])
            return 2 * len(self.runs.drop_duplicates(axes)) > 1.5 * len(rest) * self.runs[axis].nunique()

        def merit(axis: str) -> tuple[bool, int, bool]:
            return axis == "noise_level", self.runs[axis].nunique(), axis == "method"

        return max(filter(crossed, axes), key=merit, default="method")


def pages[T](name: str, items: Sequence[T], size: int = PER_PAGE) -> Iterator[tuple[str, tuple[T, ...]]]:
    for number, page in enumerate(itertools.batched(items, size), 1):
        yield name if number == 1 else f"{name}-{number}", page


def grid(
    rows: int, columns: int, width: float, height: float, margin: float = 0.0, **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns + margin, height * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)
