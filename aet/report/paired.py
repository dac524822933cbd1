"""Each method against the baseline, run by run on the same data."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from aet.reconstruction.measures import Measure
from aet.report.formats import Table
from aet.report.labels import averaged_words, axis_heading, value_label
from aet.report.runs import StoredSweep
from aet.report.statistics import Estimate, estimate, fault_counts, on_same_data, stand_in_note
from aet.report.summary import Configuration, row_axes
from aet.store.folder import BY_TRUTH

_RESULTS = (
    "baseline score n mean low high wins samples failed poor baseline_failed baseline_poor "
    "stopped_by_truth variant baseline_variant"
)


@dataclass(frozen=True, eq=False)
class Paired:
    """A row of the tables, and the baseline's row that it is compared with."""

    own: Configuration
    baseline: Configuration
    averaged: list[str]

    @property
    def stopped_by_truth(self) -> bool:
        return any(each.runs["stopped_by_truth"].any() for each in (self.own, self.baseline))

    def differences(self, score: Measure) -> pd.Series:
        """For each of its own runs, the score minus the baseline's."""
        return self.own.runs[score.name] - on_same_data(self.own.runs, self.baseline.runs, score.name)

    def are_sound(self) -> pd.Series:
        """For each of its own runs, whether it and the baseline's both converged and fit."""
        return self.own.runs["sound"] & (on_same_data(self.own.runs, self.baseline.runs, "sound") == 1)

    def estimate(self, score: Measure) -> Estimate:
        return estimate(self.differences(score), self.own.runs, self.averaged)

    def wins(self, score: Measure) -> int:
        return int((score.sign * self.differences(score) > 0).sum())


def pair_axes(sweep: StoredSweep) -> list[str]:
    """Those that name a comparison."""
    return [*sweep.axes_but("method", *sweep.method_settings), "method", *sweep.method_settings]


def paired_numbers(sweep: StoredSweep, comparisons: list[Paired]) -> pd.DataFrame:
    """What `paired.csv` holds."""
    rows = [_numbers(each, score) for each in comparisons for score in sweep.scores]
    return pd.DataFrame(rows, columns=["penalty", *row_axes(sweep), *_RESULTS.split()])


def _numbers(paired: Paired, score: Measure) -> dict[str, Any]:
    return {
        **paired.own.values,
        "baseline": paired.baseline.values["method"],
        "score": score.name,
        **asdict(paired.estimate(score)),
        "wins": paired.wins(score),
        **fault_counts(paired.own.runs),
        **{f"baseline_{kind}": count for kind, count in fault_counts(paired.baseline.runs).items()},
        "stopped_by_truth": paired.stopped_by_truth,
        "variant": paired.own.first["variant"],
        "baseline_variant": paired.baseline.first["variant"],
    }


def paired_table(sweep: StoredSweep, comparisons: list[Paired]) -> Table:
    axes = pair_axes(sweep)
    scores = sweep.main_scores
    spans = {
        f"{score.heading}, {word}": (score.heading, word)
        for score in scores
        for word in ("difference", "95 % interval", "wins")
    }
    remarks = [_remark(each) for each in comparisons]
    rows = [
        [
            *(value_label(axis, each.own.values[axis]) for axis in axes),
            *(cell for score in scores for cell in _cells(each, score)),
            remark,
        ]
        for each, remark in zip(comparisons, remarks, strict=True)
    ]
    return Table(
        title=f"{sweep.name}: each method minus {value_label('method', sweep.baseline)} on the same data, "
        f"mean over {averaged_words(sweep.averaged)}",
        headings=[*map(axis_heading, axes), *spans, "Remarks"],
        rows=rows,
        labels=len(axes),
        spans=spans,
        remarks=remarks,
        note=stand_in_note(sweep),
        name="paired",
        numbers=paired_numbers(sweep, comparisons),
        links=[each.own.first["run.anchor"] for each in comparisons],
        faults={number for number, each in enumerate(comparisons) if not each.own.runs["sound"].all()},
    )


def _cells(paired: Paired, score: Measure) -> list[str]:
    found = paired.estimate(score)
    return [signed(score, found.mean), interval_text(score, found), f"{paired.wins(score)} of {found.n}"]


def _remark(paired: Paired) -> str:
    of_baseline = fault_words(paired.baseline.runs)
    parts = [
        fault_words(paired.own.runs),
        f"baseline: {of_baseline}" if of_baseline else "",
        BY_TRUTH if paired.stopped_by_truth else "",
    ]
    return "; ".join(filter(None, parts))


def fault_words(runs: pd.DataFrame) -> str:
    """As in `2 POOR FIT; 1 FAILED`."""
    verdicts = Counter(logged.verdict for logged in runs.loc[~runs["sound"], "run.logged"])
    return "; ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())


def signed(score: Measure, difference: float) -> str:
    return f"+{score.text(difference)}" if difference > 0 else score.text(difference)


def interval_text(score: Measure, found: Estimate) -> str:
    return "–" if math.isnan(found.low) else f"{score.text(found.low)} to {score.text(found.high)}"
