"""A row for each configuration of a sweep: its mean results, and its speed-ups over the baseline."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from aet.report.axes import groups, varying
from aet.report.measures import COSTS
from aet.report.runs import DRAW, StoredSweep
from aet.report.statistics import HAS_STAND_IN, Draws, mean_score, on_same_data


@dataclass(frozen=True, eq=False)
class Configuration:
    """A row of the tables: the value of each axis that is not averaged, and the runs that it averages."""

    values: dict[str, str]
    runs: pd.DataFrame

    @property
    def first(self) -> pd.Series:
        return self.runs.iloc[0]

    @property
    def sound_runs(self) -> pd.DataFrame:
        return self.runs[self.runs["sound"]]

    @property
    def draws(self) -> Draws:
        return tuple(sorted(set(self.runs[DRAW][self.runs["run.ended"]])))

    @property
    def stand_ins(self) -> int:
        """How many of its runs count with a stand-in score."""
        return int(self.runs[HAS_STAND_IN].sum())


def problem_axes(sweep: StoredSweep) -> list[str]:
    """What labels a row of a penalty's table, before its method does."""
    others = sweep.axes_but("phantom", "penalty", "noise_level", "method", *sweep.method_settings)
    return [axis for axis in ("phantom", *others, "noise_level") if axis not in sweep.averaged]


def row_axes(sweep: StoredSweep) -> list[str]:
    return [*problem_axes(sweep), "method", *sweep.method_settings]


def configurations_of(sweep: StoredSweep) -> list[Configuration]:
    return [Configuration(*each) for each in groups(sweep.runs, ["penalty", *row_axes(sweep)])]


def summarise(
    sweep: StoredSweep, configurations: list[Configuration], partners: dict[Configuration, Configuration]
) -> pd.DataFrame:
    """The mean and deviation are over all runs, also those that did not converge or fit.

    Four columns are not for the CSV file. `row.anchor` is that of the first run, and `row.gain` is the PSNR
    minus the baseline's. `row.averaged` has the axes in which the row's runs differ, and `row.draws` the
    data that they were run on.
    """
    # Other tables and the figures look for these two columns.
    blank = {axis: "" for axis in ("phantom", "noise_level") if axis in sweep.averaged}
    return pd.DataFrame(
        each.values
        | blank
        | _means(sweep, each)
        | _speed_ups(sweep, each, partners.get(each))
        | {"stand_ins": each.stand_ins}
        for each in configurations
    )


def _means(sweep: StoredSweep, configuration: Configuration) -> dict[str, Any]:
    runs = configuration.runs
    measures = runs[[measure.name for measure in sweep.measures]]
    row: dict[str, Any] = measures.mean().to_dict()
    if sweep.averaged:
        row |= {score.name: mean_score(runs[score.name], runs, sweep.averaged) for score in sweep.scores}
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
        "row.averaged": " ".join(varying(runs, sweep.averaged)),
        "row.draws": configuration.draws,
    }


def for_csv(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.drop(columns=["row.anchor", "row.gain", "row.averaged", "row.draws"])


def is_sound(summary: pd.DataFrame) -> pd.Series:
    """The rows whose runs all converged and fit."""
    return summary["converged"] & (summary["poor_fits"] == 0)


def baselines_of(
    sweep: StoredSweep, configurations: list[Configuration]
) -> dict[Configuration, Configuration]:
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


def _speed_ups(sweep: StoredSweep, own: Configuration, partner: Configuration | None) -> dict[str, Any]:
    """`speedup_COST` is the ratio of the mean costs. Its `_mean` and `_std` are of the runs' own ratios.

    Only runs that converged and fit are compared, since the others have not done the same job.
    """
    ours = own.sound_runs
    theirs = partner.sound_runs if partner else ours.head(0)
    are_all_sound = partner is not None and len(ours) == len(own.runs) and len(theirs) == len(partner.runs)
    row: dict[str, Any] = {}
    for word, cost in COSTS.items():
        own_costs = ours[cost.name].where(ours[cost.name] > 0)
        row[f"speedup_{word}"] = theirs[cost.name].mean() / own_costs.mean() if are_all_sound else math.nan
        if sweep.averaged:
            ratios = on_same_data(ours, theirs, cost.name) / own_costs
            row |= {f"speedup_{word}_mean": ratios.mean(), f"speedup_{word}_std": ratios.std()}
    if sweep.averaged:
        row["paired_seeds"] = int(ours[DRAW].isin(theirs[DRAW]).sum())
    row["row.gain"] = ours["PSNR"].mean() - theirs["PSNR"].mean()
    return row | {"baseline": partner.first["variant"] if partner else ""}
