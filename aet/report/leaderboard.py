"""Each pair of a method and a penalty, ranked by its mean score on the same data."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from aet.reconstruction.measures import Measure
from aet.report.axes import sets_the_problem
from aet.report.benchmark import benchmark_note
from aet.report.formats import Table
from aet.report.labels import averaged_words, axis_heading, entry_caption, value_label
from aet.report.measures import SOLVES
from aet.report.paired import fault_words
from aet.report.runs import DRAW, StoredSweep
from aet.report.statistics import (
    HAS_STAND_IN,
    Estimate,
    estimate,
    fault_counts,
    on_same_data,
    shared_draws,
    stand_in_note,
)
from aet.report.summary import Configuration
from aet.store.folder import BY_TRUTH


@dataclass(frozen=True, eq=False)
class Entry:
    """A row of the leaderboard.

    Attributes:
        setting: The values of the axes that set its problem. It is ranked among the entries that share them.
        rank: From 1, or None unless it has a mean over the same data as its rivals.
        score: Its main score.
        lag: How far that lies behind the first entry's, on the same data.
        wins: On how many sets of data it has the best score.
    """

    row: Configuration
    setting: dict[str, str]
    rank: int | None
    score: Estimate
    lag: Estimate
    wins: int


def rank_entries(sweep: StoredSweep, rows: list[Configuration]) -> list[Entry]:
    """Setting by setting, and the best first. There are none unless some setting has rivals."""
    axes = [axis for axis in sweep.axes_but() if sets_the_problem(axis)]
    rivals: dict[tuple[str, ...], list[Configuration]] = {}
    for row in rows:
        rivals.setdefault(tuple(row.values[axis] for axis in axes), []).append(row)
    if len(rivals) == len(rows):
        return []
    return [
        entry
        for values, alike in rivals.items()
        for entry in _ranked(sweep, dict(zip(axes, values, strict=True)), alike)
    ]


def _ranked(sweep: StoredSweep, setting: dict[str, str], rivals: list[Configuration]) -> list[Entry]:
    score = sweep.main_scores[0]
    means = {row: estimate(row.runs[score.name], row.runs, sweep.averaged) for row in rivals}
    shared = shared_draws(row.draws for row in rivals)
    ranked = [row for row in rivals if row.draws == shared and means[row].n]
    # A stand-in may still be milder than the result that the run would have had.
    ranked.sort(key=lambda row: (row.stand_ins, -score.sign * means[row].mean))
    all_runs = pd.concat(row.runs for row in rivals)
    best = (score.sign * all_runs[score.name]).groupby(all_runs[DRAW]).max()
    leading = ranked[0].runs if ranked else all_runs.head(0)
    entries = []
    for row in dict.fromkeys([*ranked, *rivals]):
        runs, own = row.runs, row.runs[score.name]
        lags = score.sign * (on_same_data(runs, leading, score.name) - own)
        is_best = (score.sign * own >= runs[DRAW].map(best)) & ~runs[HAS_STAND_IN]
        entries.append(
            Entry(
                row=row,
                setting=setting,
                rank=ranked.index(row) + 1 if row in ranked else None,
                score=means[row],
                lag=estimate(lags, runs, sweep.averaged),
                wins=int(is_best.sum()),
            )
        )
    return entries


def entry_axes(sweep: StoredSweep) -> list[str]:
    """Those that name an entry."""
    others = sweep.axes_but("method", "penalty")
    return ["method", "penalty", *(axis for axis in others if not sets_the_problem(axis))]


def entry_name(sweep: StoredSweep, entry: Entry) -> str:
    return entry_caption({axis: entry.row.values[axis] for axis in entry_axes(sweep)})


def leaderboard_table(sweep: StoredSweep, entries: list[Entry]) -> Table:
    score = sweep.main_scores[0]
    spans = {
        f"Mean {score.heading}": (score.heading, "mean"),
        "95 % interval": (score.heading, "95 %"),
        "Behind the first": ("Behind the first", "mean"),
        "Its 95 % interval": ("Behind the first", "95 %"),
    }
    remarks = [_remark(entry) for entry in entries]
    rows = [
        [*labels_of(sweep, entry), *_cells(entry, score), remark]
        for entry, remark in zip(entries, remarks, strict=True)
    ]
    stand_ins = stand_in_note(sweep)
    notes = [
        benchmark_note(sweep),
        stand_ins,
        "Entries with fewer such runs rank first." if stand_ins else "",
    ]
    labels = label_headings(sweep, entries)
    return Table(
        title=f"{sweep.name}: leaderboard by {score.heading}, mean over {averaged_words(sweep.averaged)}",
        headings=[*labels, *spans, "Best on", SOLVES.heading, "Remarks"],
        rows=rows,
        labels=len(labels),
        spans=spans,
        remarks=remarks,
        fold=len(labels) + len(spans),
        note=" ".join(filter(None, notes)),
        name="leaderboard",
        numbers=pd.DataFrame(_numbers(sweep, entry) for entry in entries),
        links=[entry.row.first["run.anchor"] for entry in entries],
    )


def label_headings(sweep: StoredSweep, entries: list[Entry]) -> list[str]:
    return [*map(axis_heading, entries[0].setting), "Rank", *map(axis_heading, entry_axes(sweep))]


def labels_of(sweep: StoredSweep, entry: Entry) -> list[str]:
    return [
        *(value_label(axis, value) for axis, value in entry.setting.items()),
        str(entry.rank or "–"),
        *(value_label(axis, entry.row.values[axis]) for axis in entry_axes(sweep)),
    ]


def _cells(entry: Entry, score: Measure) -> list[str]:
    def mean_and_margin(found: Estimate) -> list[str]:
        margin = found.high - found.mean
        return [score.text(found.mean), "–" if math.isnan(margin) else f"±{score.text(margin)}"]

    return [
        *mean_and_margin(entry.score),
        *(["", ""] if entry.rank == 1 else mean_and_margin(entry.lag)),
        f"{entry.wins} of {entry.score.n}",
        SOLVES.text(entry.row.runs["solves"].mean()),
    ]


def _remark(entry: Entry) -> str:
    runs = entry.row.runs
    reason = "its rivals were run on other data" if entry.score.n else "it has no result"
    parts = [
        "" if entry.rank else f"not ranked, since {reason}",
        fault_words(runs),
        BY_TRUTH if runs["stopped_by_truth"].any() else "",
    ]
    return "; ".join(filter(None, parts))


def entry_columns(sweep: StoredSweep, entry: Entry) -> dict[str, Any]:
    """Those that name it in a CSV file."""
    own = {axis: entry.row.values[axis] for axis in entry_axes(sweep)}
    return {**entry.setting, "rank": entry.rank or math.nan, **own}


def _numbers(sweep: StoredSweep, entry: Entry) -> dict[str, Any]:
    runs = entry.row.runs
    return {
        **entry_columns(sweep, entry),
        "score": sweep.main_scores[0].name,
        **asdict(entry.score),
        "behind": entry.lag.mean,
        "behind_low": entry.lag.low,
        "behind_high": entry.lag.high,
        "wins": entry.wins,
        "solves": runs["solves"].mean(),
        **fault_counts(runs),
        "stopped_by_truth": bool(runs["stopped_by_truth"].any()),
    }
