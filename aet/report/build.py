"""Writing results/NAME/."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from pathlib import Path

import matplotlib
import pandas as pd

from aet.base.files import atomic, write_text
from aet.base.scratch import scratch_folder
from aet.config.schema import check_columns
from aet.report import curve_figures, field_figures, mean_figures, trend_figures, uncertainty_figures
from aet.report.current import Printout, remembered_folder
from aet.report.drawings import Drawings
from aet.report.formats import Table, as_csv, as_markdown
from aet.report.gallery import Gallery
from aet.report.labels import file_stem
from aet.report.latex import as_latex
from aet.report.latex_text import paragraph
from aet.report.page.portraits import portraits_by_run
from aet.report.page.render import render
from aet.report.plates import STYLE, Plate, SavedFigure, saved
from aet.report.replacing import LISTING, PAGE, check_unread, draft_of
from aet.report.runs import StoredSweep
from aet.report.section import Section
from aet.report.setting import setting_paragraph
from aet.store.backend import Store


def write_report(
    store: Store,
    sweep: StoredSweep,
    target: Path,
    say: Callable[[str], None],
    server: str | None,
    keeps_drawings: bool = True,
) -> Printout:
    """Write the tables, figures and page. The files cover every stored configuration.

    Args:
        store: The MLflow store.
        sweep: The study.
        target: The folder to write to.
        say: Shows a line to the user.
        server: The one whose dashboard the page links to, if any.
        keeps_drawings: Whether to share drawings with the study's earlier and later reports.
    """
    check_columns(sweep.columns, [score.name for score in sweep.own_scores])
    stored = Section.of(sweep)
    planned = Section.of(sweep.planned) if sweep.planned else stored
    with scratch_folder() as downloads:
        gallery = Gallery(sweep, store, downloads)
        check_unread(gallery.unread, target, say)
        opening_gallery = Gallery(sweep.planned, store, downloads) if sweep.planned else gallery
        is_whole = not (gallery.unread or opening_gallery.unread)
        drawings = Drawings(
            remembered_folder(sweep.name) / "drawings" if keeps_drawings and is_whole else None
        )
        with draft_of(target) as draft, matplotlib.rc_context(STYLE):
            setting = setting_paragraph(sweep)
            write_text(draft / "setting.tex", paragraph(setting) + "\n")
            _write_tables(draft, stored, planned)
            opening: list[Plate] = []
            others: list[Plate] = []
            if sweep.has_figures:
                say("drawing the figures")
                overview = list(field_figures.overview(opening_gallery))
                of_means = [
                    *mean_figures.differences(opening_gallery, planned),
                    *mean_figures.cases(opening_gallery),
                ]
                # One draw must not speak for a study of many.
                opening, others = (of_means, overview) if of_means else (overview, [])
                others += _plates(gallery, stored.summary)
            figures = _write_figures(draft, opening + others, drawings)
            page = render(
                stored=stored,
                planned=planned,
                gallery=gallery,
                opening=figures[: len(opening)],
                figures=figures[len(opening) :],
                pictures=portraits_by_run(gallery, drawings),
                setting=setting,
                server=server,
            )
            write_text(draft / PAGE, page)
    if sweep.has_figures:
        drawings.drop_others()
    return Printout(planned.text(), stored.text(), is_whole)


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


def _write_figures(folder: Path, plates: list[Plate], drawings: Drawings) -> list[SavedFigure]:
    calls = [partial(saved, plate.name, plate.caption, plate.draw) for plate in plates]
    figures = drawings.of(calls, SavedFigure)
    for figure in figures:
        for suffix, content in {"png": figure.png, "pdf": figure.pdf}.items():
            with atomic(folder / "figures" / f"{figure.name}.{suffix}") as scratch:
                scratch.write_bytes(content)
    return figures


def _write_table(folder: Path, table: Table) -> None:
    latex = as_latex(table, label=f"{file_stem(folder.name)}:{table.name}")
    for suffix, text in {"md": as_markdown(table), "tex": latex, "csv": as_csv(table.numbers)}.items():
        write_text(folder / f"{table.name}.{suffix}", text)
