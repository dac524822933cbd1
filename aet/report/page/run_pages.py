"""The list of all runs, and the part of the page that each row and picture leads to."""

from dataclasses import dataclass

import pandas as pd

from aet.config.schema import PARTS
from aet.report.axes import groups
from aet.report.formats import Table
from aet.report.labels import axis_heading, caption, value_label
from aet.report.measures import E_L1, PSNR, RESIDUAL, SWEEPS
from aet.report.page.portraits import Portrait
from aet.report.runs import StoredSweep
from aet.store.logged import LoggedRun


@dataclass(frozen=True, eq=False)
class RunPage:
    """What the page shows of one run.

    Attributes:
        pictures: None if it has no result, if its files cannot be read, or if the study has too many runs.
        results: Its measures as text, by their headings.
        settings: Its choice for each part, and the keys in which the study's runs differ.
        draws: The averaged axes' values, the anchor and the verdict of each run in its row of the tables.
    """

    anchor: str
    title: str
    logged: LoggedRun
    is_sound: bool
    pictures: list[Portrait]
    results: dict[str, str]
    settings: dict[str, str]
    draws: list[tuple[str, str, str]]


def runs_table(sweep: StoredSweep) -> Table:
    axes = _naming_axes(sweep)
    scores = [E_L1, PSNR, *sweep.own_scores]
    rows = [
        [
            *(value_label(axis, run[axis]) for axis in axes),
            SWEEPS.text(run["n_delta"]) + " †" * run["stopped_by_truth"],
            *(each.text(run[each.name]) for each in scores),
            run["run.logged"].verdict,
            run["findings"],
        ]
        for _, run in sweep.runs.iterrows()
    ]
    return Table(
        title="Every run",
        headings=[
            *map(axis_heading, axes),
            *(each.heading for each in [SWEEPS, *scores]),
            "Verdict",
            "Findings",
        ],
        rows=rows,
        labels=len(axes),
        name="runs",
        links=list(sweep.runs["run.anchor"]),
        faults={number for number, sound in enumerate(sweep.runs["sound"]) if not sound},
    )


def run_pages(sweep: StoredSweep, pictures: dict[str, list[Portrait]]) -> list[RunPage]:
    """In the order of the runs."""
    pages = {}
    for _, alike in groups(sweep.runs, sweep.axes_but()):
        verdicts = [logged.verdict for logged in alike["run.logged"]]
        names = [" / ".join(values) for values in alike[sweep.averaged].to_numpy()]
        draws = list(zip(names, alike["run.anchor"], verdicts, strict=True))
        for number, run in alike.iterrows():
            pages[number] = _run_page(sweep, run, pictures.get(run["run_id"], []), draws)
    return [pages[number] for number in sweep.runs.index]


def _run_page(
    sweep: StoredSweep, run: pd.Series, pictures: list[Portrait], draws: list[tuple[str, str, str]]
) -> RunPage:
    results = {each.heading: each.text(run[each.name]) for each in sweep.measures if pd.notna(run[each.name])}
    if pd.notna(run["residual"]) and pd.notna(run["tolerance"]):
        results["Residual / tolerance"] = (
            f"{RESIDUAL.text(run['residual'])} / {RESIDUAL.text(run['tolerance'])}"
        )
    keys = dict.fromkeys([*PARTS, "noise.level", "noise.seed", *sweep.unshared, "code_version"])
    return RunPage(
        anchor=run["run.anchor"],
        title=caption({axis: run[axis] for axis in _naming_axes(sweep)}),
        logged=run["run.logged"],
        is_sound=run["sound"],
        pictures=pictures,
        results=results,
        settings={key: run[key] for key in keys if run.get(key) and key not in ("noise_level", "seed")},
        draws=draws,
    )


def _naming_axes(sweep: StoredSweep) -> list[str]:
    return sweep.axes or ["phantom", "penalty", "method"]
