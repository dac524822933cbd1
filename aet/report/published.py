"""Tables that may show the paper's published values beside ours, labelled as such."""

import math
from pathlib import Path

import pandas as pd

from aet.report.axes import groups
from aet.report.formats import Table
from aet.report.labels import axis_heading, file_stem, value_label
from aet.report.runs import StoredSweep
from aet.report.summary import problem_axes
from aet.report.tables import faulty_rows, remarks, speed_up, stop_words
from aet.store.folder import BY_TRUTH

_PAPER_AXES = ["penalty", "phantom", "noise_level", "method"]
_PAPER_SETTING = {
    "currents": "linear",
    "noise": "gaussian",
    "data": "simulated",
    "quantity": "power_density",
    "data.known_rim": "0.0",
    "stop.monitor": "null",
    "stop.discrepancy": "True",
}


def speed_up_tables(sweep: StoredSweep, summary: pd.DataFrame) -> list[Table]:
    """For each penalty and method, the baseline's sweeps, its own and their ratio, and any published."""
    published = _published(sweep).pivot(index=_PAPER_AXES[:-1], columns="method", values="n_delta")
    published = published.reindex(columns=["landweber", "tpg"]).add_suffix(".published")
    paired = summary.dropna(subset="speedup_sweeps").join(published, _PAPER_AXES[:-1])
    return [_speed_up_table(sweep, values, rows) for values, rows in groups(paired, ["penalty", "method"])]


def _speed_up_table(sweep: StoredSweep, values: dict[str, str], pairs: pd.DataFrame) -> Table:
    axes = problem_axes(sweep) + [axis for axis in sweep.method_settings if any(pairs[axis])]
    axes = axes or ["method"]  # all the others may be averaged
    is_papers_pair = (sweep.baseline, values["method"]) == ("landweber", "tpg")
    is_compared = is_papers_pair and bool(pairs["tpg.published"].notna().any())
    rows = []
    for _, row in pairs.iterrows():
        sweeps = f"{row['n_delta'] * row['speedup_sweeps']:.0f} / {row['n_delta']:.0f}"
        cells = [sweeps + " †" * row["stopped_by_truth"], speed_up(row, "sweeps")]
        if is_compared:
            landweber, tpg = row["landweber.published"], row["tpg.published"]
            cells += (
                ["–", "–"] if math.isnan(tpg) else [f"{landweber:.0f} / {tpg:.0f}", f"{landweber / tpg:.1f}×"]
            )
        rows.append([value_label(axis, row[axis]) for axis in axes] + cells)
    methods = " / ".join(value_label("method", name) for name in (sweep.baseline, values["method"]))
    title = f"{value_label('penalty', values['penalty'])} penalty: {methods}"
    published_headings = ["Published sweeps", "Published speed-up"] * is_compared
    published_columns = ["landweber.published", "tpg.published"] * is_compared
    numbers = pairs.assign(baseline_n_delta=pairs["n_delta"] * pairs["speedup_sweeps"])
    return Table(
        title=title + ", beside the values published in arXiv:2402.11499" * is_compared,
        headings=[*map(axis_heading, axes), "Sweeps", "Speed-up", *published_headings],
        rows=rows,
        labels=len(axes),
        note=f"† The iterates were {BY_TRUTH}." if pairs["stopped_by_truth"].any() else "",
        name=f"speedup_{file_stem(values['penalty'])}_{file_stem(values['method'])}",
        numbers=numbers[[*axes, "baseline_n_delta", "n_delta", "speedup_sweeps", *published_columns]],
        links=list(pairs["row.anchor"]),
    )


def beside_published(sweep: StoredSweep, summary: pd.DataFrame) -> Table | None:
    """The rows that the paper has too."""
    published = _published(sweep)
    both = summary.merge(published, on=_PAPER_AXES, suffixes=("", "_published"))
    if both.empty:
        return None
    both = both.sort_values("penalty", kind="stable")
    measures = {measure.name: measure for measure in sweep.measures}
    columns = {}
    spans = {}
    for measure in (measures[name] for name in published if name not in _PAPER_AXES):
        for suffix, word in (("", "here"), ("_published", "published")):
            columns[measure.name + suffix] = measure
            spans[f"{measure.heading} {word}"] = (measure.heading, word)
    rows = [
        [
            *(value_label(axis, row[axis]) for axis in _PAPER_AXES),
            *(measure.text(row[column]) for column, measure in columns.items()),
            stop_words(row),
        ]
        for _, row in both.iterrows()
    ]
    return Table(
        title="For comparison only: these runs beside the values published by Zhu, Liu and Zhong "
        "(arXiv:2402.11499), whose phantoms and several constants are not public. "
        "Only runs with setting=paper and mesh=paper follow their setting",
        headings=[*map(axis_heading, _PAPER_AXES), *spans, "Stop"],
        rows=rows,
        labels=len(_PAPER_AXES),
        spans=spans,
        remarks=remarks(both),
        name="comparison",
        numbers=both[[*_PAPER_AXES, *columns, "stop_reason"]],
        links=list(both["row.anchor"]),
        faults=faulty_rows(both),
    )


def _published(sweep: StoredSweep) -> pd.DataFrame:
    """The paper's tables; no row of them if the sweep varies something else or solves another problem."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"), dtype={"noise_level": str})
    has_papers_rows = set(sweep.axes_but()) <= set(_PAPER_AXES) and set(sweep.averaged) <= {"seed"}
    is_comparable = has_papers_rows and _PAPER_SETTING.items() <= sweep.shared.items()
    return published if is_comparable else published.head(0)
