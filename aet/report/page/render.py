"""Filling in the page's template."""

import base64
import hashlib
from pathlib import Path
from shlex import quote

import jinja2

from aet.report.axes import key_of
from aet.report.gallery import Gallery
from aet.report.page.headline import comparisons, verdicts
from aet.report.page.legend import legend
from aet.report.page.portraits import Portrait
from aet.report.page.run_pages import run_pages, runs_table
from aet.report.plates import SavedFigure
from aet.report.section import Section
from aet.store.backend import runs_route

_HERE = Path(__file__).parent


def render(
    stored: Section,
    planned: Section,
    gallery: Gallery,
    opening: list[SavedFigure],
    figures: list[SavedFigure],
    pictures: dict[str, list[Portrait]],
    setting: str,
    server: str | None,
) -> str:
    """The page's HTML.

    Args:
        stored: All runs under the study's name.
        planned: Those of its last sweep, with which the page opens.
        gallery: Has the notes on the figures.
        opening: The figures at the top.
        figures: The others.
        pictures: Those of each run that has any, by its id.
        setting: A paragraph on what was run.
        server: The store's address, if it has a dashboard of its own.
    """
    sweep = stored.sweep
    listing = runs_table(sweep)
    pages = run_pages(sweep, pictures)
    script = (_HERE / "tables.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["base64"] = _base64
    return environment.get_template("report.html").render(
        sweep=sweep,
        stored=stored,
        planned=planned,
        comparisons=comparisons(planned),
        verdicts=verdicts,
        legend=legend(sweep, [*planned.all_tables, *stored.tables, listing]),
        opening=opening,
        figures=figures,
        notes=gallery.notes,
        setting=setting,
        averaged=" / ".join(map(key_of, sweep.averaged)),
        listing=listing,
        pages=pages,
        titles={page.anchor: page.title for page in pages},
        dashboard=server and f"{server.rstrip('/')}/{runs_route(sweep.experiment_id)}",
        ui_command=f"aet ui {'-- ' * sweep.name.startswith('-')}{quote(sweep.name)}",
        script=script,
        # The page's policy lets this script run, and no other.
        script_hash=hashlib.sha256(script.encode()).digest(),
    )


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
