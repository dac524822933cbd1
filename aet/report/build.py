"""Writing results/NAME/."""

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd

from aet.base.errors import InputError
from aet.base.files import atomic, write_text
from aet.base.scratch import scratch_folder
from aet.config.schema import Report, check_columns
from aet.report import curve_figures, field_figures, trend_figures, uncertainty_figures
from aet.report.formats import Table, as_csv, as_markdown, as_text
from aet.report.gallery import Gallery
from aet.report.labels import caption, file_stem
from aet.report.latex import as_latex
from aet.report.latex_text import paragraph
from aet.report.plates import STYLE, Plate
from aet.report.published import beside_published, speed_up_tables
from aet.report.replacing import PAGE, check_unread, draft_of
from aet.report.runs import StoredSweep, groups, load_sweep
from aet.report.setting import setting_paragraph
from aet.report.summary import summarise
from aet.report.tables import penalty_tables
from aet.store.backend import UI_PORT, Store, runs_link
from aet.store.folder import BY_TRUTH, CONVERGED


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


def build_report(
    store: Store, name: str, target: Path, say: Callable[[str], None], overrides: Mapping[str, str]
) -> Printout:
    """Write the tables, figures and page. The files cover every stored configuration.

    Args:
        store: The MLflow store.
        name: The sweep's name there.
        target: The folder to write to.
        say: Shows a line to the user.
        overrides: Replace the sweep's own keys under `report.`.
    """
    sweep = load_sweep(store, name, overrides)
    _check_baseline(sweep, say, is_required="report.baseline" in overrides)
    check_columns(sweep.columns, [score.name for score in sweep.own_scores])
    stored = Section.of(sweep)
    planned = Section.of(sweep.planned) if sweep.planned else stored
    with scratch_folder() as downloads:
        gallery = Gallery(sweep, store, downloads)
        check_unread(gallery.unread, target, say)
        opening_gallery = Gallery(sweep.planned, store, downloads) if sweep.planned else gallery
        with draft_of(target) as draft, matplotlib.rc_context(STYLE):
            setting = setting_paragraph(sweep)
            write_text(draft / "setting.tex", paragraph(setting) + "\n")
            comparison = _write_tables(draft, stored, planned)
            say("drawing the figures")
            page = _page(
                sweep,
                dashboard=store.address if store.is_server else f"http://127.0.0.1:{UI_PORT}",
                opening=_write_figures(draft, field_figures.overview(opening_gallery)),
                planned=planned,
                stored=stored,
                comparison=comparison,
                figures=_write_figures(draft, _plates(gallery, stored.summary)),
                notes=gallery.notes,
                setting=setting,
            )
            write_text(draft / PAGE, page)
    return Printout(planned.text(), stored.text())


def _write_tables(folder: Path, stored: Section, planned: Section) -> Table | None:
    """Returns the planned runs beside the published ones, if the paper has any of them."""
    sweep = stored.sweep
    write_text(folder / "runs.csv", as_csv(sweep.listing()))
    for table, (values, rows) in zip(stored.tables, groups(stored.summary, ["penalty"]), strict=True):
        _write_table(folder / f"table_{file_stem(values['penalty'])}", table, rows)
    if len(rates := trend_figures.rate_table(sweep, stored.summary)):
        write_text(folder / "rates.csv", as_csv(rates))
    comparison = beside_published(planned.sweep, planned.summary)
    if widest := beside_published(sweep, stored.summary) or comparison:
        _write_table(folder / "comparison", *widest)
    return comparison[0] if comparison else None


def _plates(gallery: Gallery, summary: pd.DataFrame) -> Iterable[Plate]:
    return chain(
        field_figures.phantoms(gallery),
        field_figures.power_densities(gallery),
        field_figures.interior_data(gallery),
        field_figures.reconstructions(gallery),
        uncertainty_figures.uncertainty_maps(gallery),
        curve_figures.histories(gallery),
        curve_figures.quality(gallery),
        curve_figures.against_solves(gallery),
        trend_figures.rates(gallery, summary),
        trend_figures.trends(gallery, summary),
    )


def _write_figures(folder: Path, plates: Iterable[Plate]) -> list[tuple[str, str]]:
    """Returns each one's caption, and its PNG in base64."""
    return [(plate.caption, _write_figure(folder / "figures", plate)) for plate in plates]


def _check_baseline(sweep: StoredSweep, say: Callable[[str], None], is_required: bool) -> None:
    methods = list(sweep.runs["method"].unique())
    if sweep.baseline in methods:
        return
    choices = " or ".join(methods)
    message = f"no run has the method {sweep.baseline}; for speed-ups, set report.baseline to {choices}"
    if is_required:
        raise InputError(message)
    if sweep.baseline != Report.baseline or sweep.runs["variant"].nunique() > 1:
        say(message)


def _write_table(stem: Path, table: Table, numbers: pd.DataFrame) -> None:
    latex = as_latex(table, label=f"{file_stem(stem.parent.name)}:{stem.name}")
    for suffix, text in {".md": as_markdown(table), ".tex": latex, ".csv": as_csv(numbers)}.items():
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
        converged=CONVERGED,
        by_truth=BY_TRUTH,
        runs=runs,
        axes={axis: [value for value in sweep.runs[axis].unique() if value] for axis in sweep.axes},
        link=runs_link(dashboard, sweep.experiment_id),
        **content,
    )
