"""The comparison tables: one for each penalty, with a row for each configuration."""

import math

import pandas as pd

from aet.reconstruction.measures import Measure
from aet.report.axes import groups, sets_the_problem
from aet.report.formats import Table
from aet.report.labels import averaged_words, axis_heading, file_stem, value_label
from aet.report.measures import COSTS, SOLVES, SSIM
from aet.report.runs import StoredSweep
from aet.report.statistics import STAND_IN, shared_draws
from aet.report.summary import for_csv, is_sound, row_axes
from aet.store.folder import BY_TRUTH


def penalty_tables(sweep: StoredSweep, summary: pd.DataFrame) -> list[Table]:
    return [_penalty_table(sweep, values["penalty"], rows) for values, rows in groups(summary, ["penalty"])]


def _penalty_table(sweep: StoredSweep, penalty: str, summary: pd.DataFrame) -> Table:
    summary = summary.reset_index(drop=True)
    axes = row_axes(sweep)
    measures = _shown(sweep)
    words = [word for word in COSTS if not sweep.columns or f"speedup_{word}" in sweep.columns]
    speed_ups = {word: [speed_up(row, word) for _, row in summary.iterrows()] for word in words}
    speed_ups = {word: cells for word, cells in speed_ups.items() if any(cells)}
    rows = [
        [
            *(value_label(axis, row[axis]) for axis in axes),
            *(each.text(row[each.name], row.get(f"{each.name}_std", math.nan)) for each in measures),
            *(cells[number] for cells in speed_ups.values()),
            stop_words(row),
        ]
        for number, row in summary.iterrows()
    ]
    spans = {f"Speed-up, {word}": ("Speed-up", word) for word in speed_ups}
    averaged = [axis for axis in sweep.averaged if axis in " ".join(summary["row.averaged"]).split()]
    spread = f", mean ± standard deviation over {averaged_words(averaged)}" if averaged else ""
    has_stand_ins = summary["stand_ins"].any()
    notes = [_speed_up_note(sweep, summary) if speed_ups else "", STAND_IN if has_stand_ins else ""]
    return Table(
        title=f"{sweep.name}: {value_label('penalty', penalty)} penalty{spread}",
        headings=[*map(axis_heading, axes), *(each.heading for each in measures), *spans, "Stop"],
        rows=rows,
        labels=len(axes),
        spans=spans,
        remarks=remarks(summary),
        fold=len(axes) + (measures.index(SOLVES) if SOLVES in measures else len(measures)),
        best=_best_cells(sweep, summary, measures),
        note=" ".join(filter(None, notes)),
        name=f"table_{file_stem(penalty)}",
        numbers=for_csv(summary),
        links=list(summary["row.anchor"]),
        faults=faulty_rows(summary),
    )


def faulty_rows(summary: pd.DataFrame) -> set[int]:
    return {number for number, sound in enumerate(is_sound(summary)) if not sound}


def _shown(sweep: StoredSweep) -> list[Measure]:
    if sweep.columns:
        by_name = {measure.name: measure for measure in sweep.measures}
        return [by_name[name] for name in dict.fromkeys(sweep.columns) if name in by_name]
    is_as_in_paper = set(sweep.runs["method"]) <= {"landweber", "tpg"}
    return [each for each in sweep.measures if not (each is SSIM and is_as_in_paper)]


def cost_ratio(row: pd.Series, word: str) -> float:
    """A summary row's speed-up in one of the `COSTS`. In a mean, it is taken run by run."""
    return float(row[f"speedup_{word}_mean" if row.get("paired_seeds") else f"speedup_{word}"])


def speed_up(row: pd.Series, word: str) -> str:
    """The `cost_ratio` as a table shows it."""
    ratio = cost_ratio(row, word)
    if math.isnan(ratio):
        return ""
    spread = row.get(f"speedup_{word}_std", math.nan)
    text = f"{ratio_text(ratio, ratio)}×"
    if not math.isnan(spread):
        text += f" ± {ratio_text(spread, ratio)}"
    if 0 < row.get("paired_seeds", 0) < row.get("seeds", 0):
        text += f" ({row['paired_seeds']} of {row['seeds']})"
    return text + " (no data in common)" * (row.get("paired_seeds") == 0)


def ratio_text(value: float, size: float) -> str:
    """One decimal would hide how much slower a slower method is."""
    return f"{value:.1f}" if size >= 0.95 else f"{value:.2f}" if size >= 0.095 else f"{value:.3f}"


def _speed_up_note(sweep: StoredSweep, summary: pd.DataFrame) -> str:
    baselines = [name for name in summary["baseline"].unique() if name]
    which = (
        baselines[0]
        if len(baselines) == 1
        else f"the {value_label('method', sweep.baseline)} run most like it"
    )
    pairs = ", taken run by run where both converged and fit" if sweep.averaged else ""
    return f"A speed-up is the cost of {which} divided by the row's{pairs}."


def _best_cells(sweep: StoredSweep, summary: pd.DataFrame, measures: list[Measure]) -> set[tuple[int, int]]:
    """The row and column of each value that is the best among the sound runs on the same data.

    A mean score pays for the row's poor results, so there a row competes unless it has a stand-in.
    """
    axes = row_axes(sweep)
    mean_scores = sweep.scores if sweep.averaged else []
    best: set[tuple[int, int]] = set()
    for _, rows in groups(summary, [axis for axis in axes if sets_the_problem(axis)]):
        shared = shared_draws(rows["row.draws"])
        rivals = rows[[draws == shared for draws in rows["row.draws"]]]
        sound, measured = rivals[is_sound(rivals)], rivals[rivals["stand_ins"] == 0]
        for column, measure in enumerate(measures, len(axes)):
            values = (measured if measure in mean_scores else sound)[measure.name].dropna()
            if len(values) and rivals[measure.name].count() > 1:
                winning = measure.text(values.max() if measure.higher_is_better else values.min())
                best |= {(row, column) for row, value in values.items() if measure.text(value) == winning}
    return best


def stop_words(row: pd.Series) -> str:
    reason = str(row["stop_reason"])
    if reason in ("missing", "failed", "killed", "running"):
        return reason.upper()
    if row["stopped_by_truth"]:
        reason += f", {BY_TRUTH}"
    words = reason if row["converged"] else f"NOT CONVERGED: {reason}"
    if not row["poor_fits"]:
        return words
    return f"POOR FIT: {words}" if row["converged"] else f"{words}, POOR FIT"


def remarks(summary: pd.DataFrame) -> list[str]:
    """For each row, its stop in words, or "" if the method stopped by itself with a fit."""
    is_usual = (
        is_sound(summary) & ~summary["stopped_by_truth"] & ~summary["stop_reason"].str.contains("monitor")
    )
    # The number of runs says nothing if they all stopped alike.
    plain = summary.assign(stop_reason=summary["stop_reason"].str.replace(r"^\d+ (\w+)$", r"\1", regex=True))
    return ["" if is_usual[index] else stop_words(row) for index, row in plain.iterrows()]
