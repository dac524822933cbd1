"""Writing results/NAME/."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd

from aet.base.files import atomic, write_text
from aet.base.scratch import scratch_folder
from aet.report import curve_figures, field_figures
from aet.report.formats import Table, as_csv, as_latex, as_markdown, as_text
from aet.report.gallery import Gallery, Plate
from aet.report.labels import caption, file_stem
from aet.report.runs import MEASURES, StoredSweep, groups, load_sweep
from aet.report.tables import beside_published, penalty_tables, speed_up_tables, summarise
from aet.store.backend import UI_PORT, Store, runs_link

_ALWAYS_LISTED = ("phantom", "noise_level", "seed", "penalty", "method")
_GENERATED = ("table_*.md", "table_*.csv", "table_*.tex", "comparison.*", "figures/*.png", "figures/*.pdf")
# Journals ask for embedded TrueType fonts.
_STYLE = {"font.size": 9, "pdf.fonttype": 42, "savefig.dpi": 150}


@dataclass(frozen=True)
class Printout:
    """The tables as text: of the runs that the last sweep set out to make, and of all that are stored."""

    planned: str
    stored: str


@dataclass(frozen=True)
class Section:
    """A sweep, or a part of it, with its tables."""

    sweep: StoredSweep
    summary: pd.DataFrame
    tables: list[Table]
    speed_ups: list[Table]

    @classmethod
    def of(cls, sweep: StoredSweep) -> "Section":
        summary = summarise(sweep)
        return cls(sweep, summary, penalty_tables(sweep, summary), speed_up_tables(sweep, summary))

    def text(self) -> str:
        return "\n".join(map(as_text, self.tables + self.speed_ups))


def build_report(store: Store, name: str, target: Path, say: Callable[[str], None]) -> Printout:
    """Write the tables, figures and page. The files cover every stored configuration."""
    sweep = load_sweep(store, name)
    stored = Section.of(sweep)
    planned = Section.of(sweep.planned) if sweep.planned else stored
    for stale in chain.from_iterable(map(target.glob, _GENERATED)):
        stale.unlink(missing_ok=True)
    levels = pd.to_numeric(sweep.runs["noise_level"], errors="coerce").fillna(sweep.runs["noise_used"])
    listed = dict.fromkeys([*_ALWAYS_LISTED, *sweep.axes, "stop_reason", *MEASURES, "run_id", "fits"])
    write_text(target / "runs.csv", as_csv(sweep.runs.assign(noise_level=levels)[list(listed)]))
    for table, (values, rows) in zip(stored.tables, groups(stored.summary, ["penalty"]), strict=True):
        _write_table(target / f"table_{file_stem(values['penalty'])}", table, rows)
    comparison = beside_published(planned.sweep, planned.summary)
    if widest := beside_published(sweep, stored.summary) or comparison:
        _write_table(target / "comparison", *widest)

    say("drawing the figures")
    with scratch_folder() as scratch, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        gallery = Gallery(sweep, store, scratch)
        overview = field_figures.overview(
            Gallery(sweep.planned, store, scratch) if sweep.planned else gallery
        )
        plates = chain(
            field_figures.phantoms(gallery),
            field_figures.power_densities(gallery),
            field_figures.interior_data(gallery),
            field_figures.reconstructions(gallery),
            curve_figures.histories(gallery),
            curve_figures.quality(gallery),
            curve_figures.trends(gallery, stored.summary),
        )
        opening, figures = (
            [(plate.caption, _write_figure(target / "figures", plate)) for plate in each]
            for each in (overview, plates)
        )
    dashboard = store.address if store.is_server else f"http://127.0.0.1:{UI_PORT}"
    page = _page(
        sweep,
        dashboard,
        opening=opening,
        planned=planned,
        stored=stored,
        comparison=comparison and comparison[0],
        figures=figures,
        notes=gallery.notes,
    )
    write_text(target / "report.html", page)
    return Printout(planned.text(), stored.text())


def _write_table(stem: Path, table: Table, numbers: pd.DataFrame) -> None:
    for suffix, text in {".md": as_markdown(table), ".tex": as_latex(table), ".csv": as_csv(numbers)}.items():
        write_text(stem.with_suffix(suffix), text)


def _write_figure(folder: Path, plate: Plate) -> str:
    """Returns the PNG in base64."""
    for suffix in ("png", "pdf"):
        with atomic(folder / f"{plate.name}.{suffix}") as scratch:
            plate.figure.savefig(scratch)
            if suffix == "png":
                encoded = base64.b64encode(scratch.read_bytes()).decode()
        plate.figure.set_layout_engine("none")  # laid out once
    return encoded


def _page(sweep: StoredSweep, dashboard: str, **content: object) -> str:
    runs = sweep.runs.to_dict("records")
    for run in runs:
        run["title"] = caption({axis: run[axis] for axis in sweep.axes or ("phantom", "penalty", "method")})
        run["link"] = runs_link(dashboard, sweep.experiment_id, run["run_id"])
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        sweep=sweep,
        runs=runs,
        axes={axis: [value for value in sweep.runs[axis].unique() if value] for axis in sweep.axes},
        link=runs_link(dashboard, sweep.experiment_id),
        **content,
    )
