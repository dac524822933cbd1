"""The comparison tables: one for each penalty, with a row for each configuration."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from aet.reconstruction.scores import SCORES
from aet.report.formats import Table
from aet.report.labels import value_label
from aet.report.runs import StoredSweep, groups

_COLUMNS = {
    "n_delta": ("n_δ", 0),
    **{name: (name, score.digits) for name, score in SCORES.items()},
    "solve_seconds": ("Time (s)", 2),
}
_SPEED_UPS = {
    "speedup_sweeps": ("n_delta", "Speed-up, sweeps"),
    "speedup_time": ("solve_seconds", "Speed-up, time"),
}
_HEADINGS = {"phantom": "Phantom", "noise_level": "δ_e", "method": "Method"}
_PAPER_AXES = ["penalty", "phantom", "noise_level", "method"]
_PAPER_SETTING = {
    "currents": "linear",
    "noise": "gaussian",
    "data": "simulated",
    "quantity": "power_density",
    "data.known_rim": "0.0",
}


def row_axes(sweep: StoredSweep) -> list[str]:
    return list(
        dict.fromkeys(
            ["phantom", *sweep.axes_but("penalty", "seed", "noise_level", "method"), "noise_level", "method"]
        )
    )


def summarise(sweep: StoredSweep) -> pd.DataFrame:
    """A row for each configuration, with the mean and deviation of the seeds that converged and fit."""
    axes, rows = ["penalty", *row_axes(sweep)], []
    for values, runs in groups(sweep.runs, axes):
        sound = runs["converged"] & ~runs["poor"]
        counted = runs[sound] if sound.any() else runs
        row: dict[str, Any] = values | counted[list(_COLUMNS)].mean().to_dict()
        if "seed" in sweep.axes:
            row |= counted[list(_COLUMNS)].std().add_suffix("_std").to_dict() | {"seeds": len(runs)}
        counts = runs["stop_reason"].value_counts(sort=False)
        reasons = [reason if len(runs) == 1 else f"{count} {reason}" for reason, count in counts.items()]
        row |= {"stop_reason": ", ".join(reasons), "converged": bool(runs["converged"].all())}
        rows.append(row | {"poor_fits": int(runs["poor"].sum())})
    summary = pd.DataFrame(rows)

    compared = summary["converged"] & (summary["poor_fits"] == 0)
    for name, (measure, _) in _SPEED_UPS.items():
        summary[name] = math.nan
        for index, tpg in summary[compared & (summary["method"] == "tpg")].iterrows():
            # A key that Landweber lacks, such as method.alpha, is blank in its rows.
            alike = ((summary[axes[:-1]] == tpg[axes[:-1]]) | (summary[axes[:-1]] == "")).all(axis=1)
            partners = summary[alike & compared & (summary["method"] == "landweber")]
            if len(partners) == 1 and tpg[measure] > 0:
                summary.loc[index, name] = partners[measure].iloc[0] / tpg[measure]
    return summary


def _penalty_table(sweep: StoredSweep, penalty: str, summary: pd.DataFrame) -> Table:
    axes = row_axes(sweep)
    beyond_paper = not set(sweep.runs["method"]) <= {"landweber", "tpg"}
    left_out = [name for name, score in SCORES.items() if score.is_beyond_paper and not beyond_paper]
    measures = [name for name in _COLUMNS if name not in left_out]
    speed_ups = [name for name in _SPEED_UPS if summary[name].notna().any()]
    rows = [
        [
            *(value_label(axis, row[axis]) for axis in axes),
            *(_number(row[name], _COLUMNS[name][1], row.get(f"{name}_std", math.nan)) for name in measures),
            *("" if math.isnan(row[name]) else f"{row[name]:.1f}×" for name in speed_ups),
            _stop(row),
        ]
        for _, row in summary.iterrows()
    ]
    headings = [_HEADINGS.get(axis, axis) for axis in axes] + [_COLUMNS[name][0] for name in measures]
    headings += [_SPEED_UPS[name][1] for name in speed_ups] + ["Stop"]
    spread = ", mean ± standard deviation over the seeds" if "seed" in sweep.axes else ""
    return Table(
        f"{sweep.name}: {value_label('penalty', penalty)} penalty{spread}", headings, rows, len(axes)
    )


def penalty_tables(sweep: StoredSweep, summary: pd.DataFrame) -> list[Table]:
    return [_penalty_table(sweep, values["penalty"], rows) for values, rows in groups(summary, ["penalty"])]


def speed_up_tables(sweep: StoredSweep, summary: pd.DataFrame) -> list[Table]:
    """For each penalty, the sweeps of Landweber and TPG and their ratio, beside any that are published."""
    axes, paired = row_axes(sweep)[:-1], summary.dropna(subset="speedup_sweeps")
    paired = paired.assign(tpg=paired["n_delta"], landweber=paired["n_delta"] * paired["speedup_sweeps"])
    published = _published(sweep).pivot(index=_PAPER_AXES[:-1], columns="method", values="n_delta")
    paired = paired.join(
        published.reindex(columns=["landweber", "tpg"]).add_suffix("_paper"), _PAPER_AXES[:-1]
    )

    def cells(landweber: float, tpg: float) -> list[str]:
        return ["–", "–"] if math.isnan(tpg) else [f"{landweber:.0f} / {tpg:.0f}", f"{landweber / tpg:.1f}×"]

    tables = []
    for values, pairs in groups(paired, ["penalty"]):
        compared = bool(pairs["tpg_paper"].notna().any())
        headings = [_HEADINGS.get(axis, axis) for axis in axes] + ["Sweeps", "Speed-up"]
        rows = [
            [value_label(axis, row[axis]) for axis in axes]
            + cells(row["landweber"], row["tpg"])
            + cells(row["landweber_paper"], row["tpg_paper"]) * compared
            for _, row in pairs.iterrows()
        ]
        title = f"{value_label('penalty', values['penalty'])} penalty: Landweber / TPG"
        title += ", beside the values published in arXiv:2402.11499" * compared
        tables.append(Table(title, headings + ["Published", "Speed-up"] * compared, rows, len(axes)))
    return tables


def _published(sweep: StoredSweep) -> pd.DataFrame:
    """The paper's tables; no row of them if the sweep varies something else or solves another problem."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"), dtype={"noise_level": str})
    comparable = set(sweep.axes) <= {*_PAPER_AXES, "seed"} and _PAPER_SETTING.items() <= sweep.shared.items()
    return published if comparable else published.head(0)


def beside_published(sweep: StoredSweep, summary: pd.DataFrame) -> tuple[Table, pd.DataFrame] | None:
    """The rows that the paper has too."""
    published = _published(sweep)
    measures = [name for name in published if name not in _PAPER_AXES]
    both = summary.merge(published, on=_PAPER_AXES, suffixes=("", "_published")).sort_values(
        "penalty", kind="stable"
    )
    if both.empty:
        return None
    columns = {name + suffix: name for name in measures for suffix in ("", "_published")}
    rows = [
        [
            *(value_label(axis, row[axis]) for axis in _PAPER_AXES),
            *(_number(row[column], _COLUMNS[name][1]) for column, name in columns.items()),
            _stop(row),
        ]
        for _, row in both.iterrows()
    ]
    headings = ["Penalty", "Phantom", "δ_e", "Method"]
    headings += [
        _COLUMNS[name][0] + (" here" if column == name else " published") for column, name in columns.items()
    ]
    title = (
        "For comparison only: these runs beside the values published by Zhu, Liu and Zhong "
        "(arXiv:2402.11499), whose phantoms and several constants are not public"
    )
    return Table(title, [*headings, "Stop"], rows, len(_PAPER_AXES)), both[
        [*_PAPER_AXES, *columns, "stop_reason"]
    ]


def _stop(row: pd.Series) -> str:
    reason = str(row["stop_reason"])
    if reason in ("missing", "failed", "killed", "running"):
        return reason.upper()
    words = reason if row["converged"] else f"NOT CONVERGED: {reason}"
    if not row["poor_fits"]:
        return words
    return f"POOR FIT: {words}" if row["converged"] else f"{words}, POOR FIT"


def _number(value: float, digits: int, spread: float = math.nan) -> str:
    if math.isnan(value):
        return "–"
    return (
        f"{value:.{digits}f}" if math.isnan(spread) else f"{value:.{digits or 1}f} ± {spread:.{digits or 1}f}"
    )
