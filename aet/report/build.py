"""Writing results/NAME/."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import matplotlib
import pandas as pd

from aet.base.errors import InputError
from aet.base.files import atomic, write_text
from aet.base.scratch import scratch_folder
from aet.config.schema import Report, check_columns
from aet.report import curve_figures, field_figures, trend_figures, uncertainty_figures
from aet.report.formats import Table, as_csv, as_markdown
from aet.report.gallery import Gallery
from aet.report.labels import file_stem
from aet.report.latex import as_latex
from aet.report.latex_text import paragraph
from aet.report.page.render import SavedFigure, render
from aet.report.plates import STYLE, Plate
from aet.report.replacing import LISTING, PAGE, check_unread, draft_of
from aet.report.runs import StoredSweep, load_sweep
from aet.report.section import Section
from aet.report.setting import setting_paragraph
from aet.store.backend import Store


@dataclass(frozen=True)
class Printout:
    """The tables as text: of the runs that the last sweep set out to make, and of all that are stored."""

    planned: str
    stored: str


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
    return write_report(store, sweep, target, say, server=store.address if store.is_server else None)


def write_report(
    store: Store, sweep: StoredSweep, target: Path, say: Callable[[str], None], server: str | None
) -> Printout:
    """The same for a loaded sweep. The page links to the dashboard of the `server`, if any."""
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
            _write_tables(draft, stored, planned)
            say("drawing the figures")
            page = render(
                stored=stored,
                planned=planned,
                gallery=gallery,
                opening=_write_figures(draft, field_figures.overview(opening_gallery)),
                figures=_write_figures(draft, _plates(gallery, stored.summary)),
                setting=setting,
                server=server,
            )
            write_text(draft / PAGE, page)
    return Printout(planned.text(), stored.text())


def _write_tables(folder: Path, stored: Section, planned: Section) -> None:
    write_text(folder / LISTING, as_csv(stored.sweep.listing()))
    if len(rates := trend_figures.rate_table(stored.sweep, stored.summary)):
        write_text(folder / "rates.csv", as_csv(rates))
    # Of two tables with one name, that of all stored runs is written.
    by_name = {table.name: table for table in planned.all_tables + stored.all_tables}
    for table in by_name.values():
        _write_table(folder, table)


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


def _write_figures(folder: Path, plates: Iterable[Plate]) -> list[SavedFigure]:
    return [_write_figure(folder / "figures", plate) for plate in plates]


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


def _write_table(folder: Path, table: Table) -> None:
    latex = as_latex(table, label=f"{file_stem(folder.name)}:{table.name}")
    for suffix, text in {"md": as_markdown(table), "tex": latex, "csv": as_csv(table.numbers)}.items():
        write_text(folder / f"{table.name}.{suffix}", text)


def _write_figure(folder: Path, plate: Plate) -> SavedFigure:
    # Without a date, the same figure has the same bytes.
    for suffix, metadata in {"png": None, "pdf": {"CreationDate": None}}.items():
        with atomic(folder / f"{plate.name}.{suffix}") as scratch:
            plate.figure.savefig(scratch, metadata=metadata)
        plate.figure.set_layout_engine("none")  # laid out once
    return SavedFigure(
        name=plate.name,
        caption=plate.caption,
        png=(folder / f"{plate.name}.png").read_bytes(),
        aspect=plate.figure.get_figwidth() / plate.figure.get_figheight(),
        places=plate.places(),
    )
