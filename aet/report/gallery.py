"""What all figures share: the runs that are drawn, their artifacts, and their styles."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from aet.base.errors import InputError
from aet.reconstruction.history import Record, as_frame
from aet.report.axes import groups
from aet.report.cases import median_and_worst
from aet.report.labels import averaged_words, file_stem, value_label
from aet.report.replacing import unread_note
from aet.report.runs import StoredSweep
from aet.report.styles import MOST_VARIANTS, Styles
from aet.store import folder
from aet.store.backend import Store, StoreError

MAX_RUNS = 120
# So many runs get pictures of their own in the page, which take about 30 kB each.
MAX_PICTURED = 240

# Reads a run's fields, by its id.
type FieldsOf = Callable[[str], folder.Fields]


class Gallery:
    """The runs of a sweep's figures.

    Attributes:
        runs: The first of each row of the tables, up to a limit.
        cases: The median and the worst of each method, if the sweep has averaged axes.
        pictured: The ids of the runs whose files it has.
        unread: The ids of the runs whose files could not be fetched.
        across: The axis that columns and dashes follow.
        variant_axes: The method, and its settings if they are few enough for a style each.
    """

    def __init__(self, sweep: StoredSweep, store: Store, scratch: Path) -> None:
        self.sweep = sweep
        self.notes: list[str] = []
        self.unread: list[str] = []
        firsts = sweep.runs.drop_duplicates(sweep.axes_but() or ["name"]) if sweep.averaged else sweep.runs
        first_draw = f"the first {averaged_words(sweep.averaged)} of each setting"
        self.draw_note = f" They are of {first_draw}." if sweep.averaged else ""
        if sweep.averaged:
            self.notes.append(f"The pictures and curves below are of {first_draw}.")
        if len(firsts) > MAX_RUNS:
            self.notes.append(f"Figures show the first {MAX_RUNS} of {len(firsts)} configurations.")
        self._has_few_variants = sweep.runs["variant"].nunique() <= MOST_VARIANTS
        self.variant_axes = ["method", *(sweep.method_settings if self._has_few_variants else ())]
        self.styles = Styles(self.with_variants(sweep.runs))
        self.runs = self.with_variants(firsts.head(MAX_RUNS))
        self.across = self._widest_axis()
        self._paths: dict[str, Path] = {}
        self._histories: dict[str, list[Record]] = {}
        has_volumes = False
        self.cases = median_and_worst(sweep)
        by_need = pd.concat([self.runs, *(runs for _, runs in self.cases), sweep.runs])
        pictured = by_need.drop_duplicates("run.anchor").head(MAX_PICTURED if sweep.has_figures else 0)
        for _, run in pictured[pictured["artifact_uri"] != ""].iterrows():
            try:
                fields, history = (
                    store.fetch(run["artifact_uri"], name, scratch)
                    for name in (folder.FIELDS, folder.HISTORY)
                )
                has_volumes |= folder.Fields.read(fields).mesh.dimension == 3
                self._histories[run["run_id"]] = folder.read_history(history)
                self._paths[run["run_id"]] = fields
            except (OSError, InputError, StoreError):
                self.unread.append(run["run_id"])
                self.notes.append(unread_note(run["run_id"]))
        self.pictured = list(self._paths)
        if not sweep.has_figures:
            self.notes = ["They were left out by report.figures=false."]
        self.slice_note = " Volumes show their central x₁x₂ slice." if has_volumes else ""
        has_maps = self.runs["determined_share"].notna().any()
        self.hatch_note = " Hatched parts are not determined by the data." if has_maps else ""

    def with_variants(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Runs or summary rows, with a `variant` that `styles` knows."""
        if self._has_few_variants:
            return rows
        return rows.assign(variant=[value_label("method", method) for method in rows["method"]])

    @property
    def look(self) -> list[object]:
        """All that a figure takes from the gallery, beside the files of the runs that it is given."""
        return [self.across, self.variant_axes, self.styles.places]

    def fields_of(self, run_id: str) -> folder.Fields:
        """Read anew each time, since a sweep's large meshes need not fit in memory together."""
        return folder.Fields.read(self._paths[run_id])

    def history_of(self, run_id: str) -> pd.DataFrame:
        return as_frame(self._histories[run_id])

    def has(self, run_id: str) -> bool:
        return run_id in self._paths

    def drawn(self) -> pd.DataFrame:
        return self.runs[self.runs["run_id"].isin(self._paths)]

    def by_penalty(self, runs: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """A file name's stem, a caption and the runs, for each penalty."""
        for values, group in groups(runs, ["penalty"]):
            yield file_stem(values["penalty"]), f"{value_label('penalty', values['penalty'])} penalty", group

    def _widest_axis(self) -> str:
        """Of the axes that are crossed with all others, noise, or else the one with most values."""
        axes = self.sweep.axes_but("penalty")

        def crossed(axis: str) -> bool:
            rest = groups(self.runs, [other for other in axes if other != axis])
            return 2 * len(self.runs.drop_duplicates(axes)) > 1.5 * len(rest) * self.runs[axis].nunique()

        def merit(axis: str) -> tuple[bool, int, bool]:
            return axis == "noise_level", self.runs[axis].nunique(), axis == "method"

        return max(filter(crossed, axes), key=merit, default="method")
