"""A row for each configuration of a sweep: its mean results, and its speed-ups over the baseline."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from aet.report.measures import COSTS
from aet.report.runs import StoredSweep, groups


@dataclass(frozen=True, eq=False)
class Configuration:
    """The value of each axis, and the run of each seed."""

    values: dict[str, str]
    runs: pd.DataFrame

    @property
    def first(self) -> pd.Series:
        return self.runs.iloc[0]

    @property
    def psnr_by_seed(self) -> pd.Series:
        """Of the runs that converged and fit."""
        return self.runs[self.runs["sound"]].set_index("seed")["PSNR"]


def problem_axes(sweep: StoredSweep) -> list[str]:
    """What labels a row of a penalty's table, before its method does."""
    others = sweep.axes_but("phantom", "penalty", "seed", "noise_level", "method", *sweep.method_settings)
    return ["phantom", *others, "noise_level"]


def row_axes(sweep: StoredSweep) -> list[str]:
    return [*problem_axes(sweep), "method", *sweep.method_settings]


def summarise(sweep: StoredSweep) -> pd.DataFrame:
    """The mean and deviation are over the seeds that converged and fit.

    Two columns are for the page alone: `row.anchor` is that of the first run, and `row.gain` is the PSNR
    minus the baseline's.
    """
    configurations = [Configuration(*each) for each in groups(sweep.runs, ["penalty", *row_axes(sweep)])]
    partners = _partners(sweep, configurations)
    has_seeds = "seed" in sweep.axes
    return pd.DataFrame(
        each.values | _means(sweep, each.runs) | _speed_ups(each, partners.get(each), has_seeds)
        for each in configurations
    )


def _means(sweep: StoredSweep, runs: pd.DataFrame) -> dict[str, Any]:
    counted = runs[runs["sound"]] if runs["sound"].any() else runs
    measures = counted[[measure.name for measure in sweep.measures]]
    row: dict[str, Any] = measures.mean().to_dict()
    if "seed" in sweep.axes:
        row |= measures.std().add_suffix("_std").to_dict() | {"seeds": len(runs)}
    counts = runs["stop_reason"].value_counts(sort=False)
    reasons = [reason if len(runs) == 1 else f"{count} {reason}" for reason, count in counts.items()]
    return row | {
        "stop_reason": ", ".join(reasons),
        "converged": bool(runs["converged"].all()),
        "poor_fits": int(runs["poor"].sum()),
        "stopped_by_truth": bool(runs["stopped_by_truth"].any()),
        "variant": runs["variant"].iloc[0],
        "row.anchor": runs["run.anchor"].iloc[0],
    }


def for_csv(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.drop(columns=["row.anchor", "row.gain"])


def is_sound(summary: pd.DataFrame) -> pd.Series:
    """The rows whose runs all converged and fit."""
    return summary["converged"] & (summary["poor_fits"] == 0)


def _partners(sweep: StoredSweep, configurations: list[Configuration]) -> dict[Configuration, Configuration]:
    """For each configuration, the one of the baseline that it is compared with, if there is one.

    Of several settings of the baseline, that is the one that shares most settings with it, or else the first.
    A setting that is nobody's partner is itself compared with the first.
    """
    same = ["penalty", *(axis for axis in problem_axes(sweep) if axis != "code_version")]
    baselines: dict[tuple[str, ...], list[Configuration]] = {}
    for each in configurations:
        if each.values["method"] == sweep.baseline:
            baselines.setdefault(tuple(each.values[axis] for axis in same), []).append(each)

    def candidates(each: Configuration) -> list[Configuration]:
        found = baselines.get(tuple(each.values[axis] for axis in same), [])
        if "code_version" not in sweep.axes:
            return found
        of_same_code = [
            other for other in found if other.values["code_version"] == each.values["code_version"]
        ]
        # A user's own method or score is part of its runs' code, so only aet's share can be the same.
        return of_same_code or [
            other
            for other in found
            if other.first["code.users"] != each.first["code.users"]
            and other.first["code.aet"] == each.first["code.aet"]
        ]

    partners = {}
    for each in configurations:
        if each.values["method"] != sweep.baseline and (found := candidates(each)):
            shared = [len(each.values.items() & other.values.items()) for other in found]
            partners[each] = found[shared.index(max(shared))]
    chosen = set(partners.values())
    for each in configurations:
        if each.values["method"] == sweep.baseline and each not in chosen:
            first = candidates(each)[0]
            if first is not each:
                partners[each] = first
    return partners


def _speed_ups(own: Configuration, partner: Configuration | None, has_seeds: bool) -> dict[str, Any]:
    """`speedup_COST` is the ratio of the mean costs. Its `_mean` and `_std` are of the seeds' own ratios."""
    costs = [cost.name for cost in COSTS.values()]
    ours = own.runs[own.runs["sound"]].set_index("seed")[costs]
    ours = ours.where(ours > 0)
    theirs = partner.runs[partner.runs["sound"]].set_index("seed")[costs] if partner else ours.head(0)
    are_all_sound = partner is not None and len(ours) == len(own.runs) and len(theirs) == len(partner.runs)
    ratios = theirs / ours
    row: dict[str, Any] = {}
    for word, cost in COSTS.items():
        of_means = theirs[cost.name].mean() / ours[cost.name].mean()
        row[f"speedup_{word}"] = of_means if are_all_sound else math.nan
        if has_seeds:
            row[f"speedup_{word}_mean"] = ratios[cost.name].mean()
            row[f"speedup_{word}_std"] = ratios[cost.name].std()
    if has_seeds:
        row["paired_seeds"] = len(ours.index.intersection(theirs.index))
    row["row.gain"] = (own.psnr_by_seed - partner.psnr_by_seed).mean() if partner else math.nan
    return row | {"baseline": partner.first["variant"] if partner else ""}
