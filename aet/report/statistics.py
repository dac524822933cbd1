"""Means over a study's runs, their confidence intervals, and what a run without a result counts as."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from aet.report.axes import group_keys, sets_the_problem, varying
from aet.report.runs import DRAW, StoredSweep

CONFIDENCE = 0.95
# The column that marks a run whose scores were filled in.
HAS_STAND_IN = "run.stand_in"
STAND_IN = (
    "A run that failed counts with a stand-in score: the worst in its setting, made worse by the largest "
    "gap there between two runs on the same data."
)

# The sets of data that a row of the tables has been run on, by their values of `DRAW`.
type Draws = tuple[str, ...]


@dataclass(frozen=True)
class Estimate:
    """A mean, and the ends of its confidence interval. Those are NaN with fewer than two samples.

    Attributes:
        n: The number of values.
        samples: The number of independent samples among them.
    """

    n: int
    samples: int
    mean: float
    low: float
    high: float


def estimate(values: pd.Series, runs: pd.DataFrame, averaged: list[str]) -> Estimate:
    """Student's t interval over the means of the independent samples, so that each phantom counts once.

    Args:
        values: One for each of the runs. Those that are NaN are left out.
        runs: They differ in the averaged axes alone.
        averaged: The study's.
    """
    from scipy import stats  # which is slow to import

    sample_means = _sample_means(values, runs, averaged)
    samples, mean = len(sample_means), float(sample_means.mean())
    half_width = math.nan
    if samples > 1:
        half_width = stats.t.ppf((1 + CONFIDENCE) / 2, df=samples - 1) * sample_means.sem()
    return Estimate(int(values.count()), samples, mean, low=mean - half_width, high=mean + half_width)


def mean_score(values: pd.Series, runs: pd.DataFrame, averaged: list[str]) -> float:
    """The mean of `estimate`, without its interval."""
    return float(_sample_means(values, runs, averaged).mean())


def _sample_means(values: pd.Series, runs: pd.DataFrame, averaged: list[str]) -> pd.Series:
    return values.groupby(group_keys(runs, _sample_axes(runs, averaged))).mean().dropna()


def _sample_axes(runs: pd.DataFrame, averaged: list[str]) -> list[str]:
    """Runs that agree in these are not independent: those on one phantom, or else those with one noise."""
    # The kinds of one seed share their inclusions.
    varied = [axis for axis in varying(runs, averaged) if axis != "phantom.kind"]
    if "phantom.seed" in varied:
        return ["phantom", "phantom.seed"]
    return [axis for axis in varied if axis.partition(".")[0] == "phantom"] or ["seed"]


def on_same_data(runs: pd.DataFrame, rivals: pd.DataFrame, column: str) -> pd.Series:
    """For each of the runs, the rivals' value on the same data, or NaN if they have none."""
    return runs[DRAW].map(rivals.groupby(DRAW)[column].mean()).astype(float)


def shared_draws(rivals: Iterable[Draws]) -> Draws | None:
    """The most data that two or more rivals have alike. Only means over the same data can be ranked."""
    return max((draws for draws, count in Counter(rivals).items() if count > 1), key=len, default=None)


def with_stand_ins(sweep: StoredSweep) -> StoredSweep:
    """With scores for the runs that failed, as `STAND_IN` says.

    No run that has a result is worse than a stand-in, or further behind a rival. A row of the tables gets
    none unless one of its runs has a result.
    """
    runs = sweep.runs
    same_row = group_keys(runs, sweep.axes_but())
    same_setting = group_keys(runs, filter(sets_the_problem, sweep.axes_but()))
    has_failed = runs["run.ended"] & ~runs["sound"]
    counted = {HAS_STAND_IN: pd.Series(False, index=runs.index)}
    for score in sweep.scores:
        merit = score.sign * runs[score.name].replace([np.inf, -np.inf], np.nan)
        best = merit.groupby([same_setting, runs[DRAW]]).transform("max")
        largest_gap = (best - merit).groupby(same_setting).transform("max")
        worst = merit.groupby(same_setting).transform("min")
        needs_one = has_failed & merit.isna() & (merit.groupby(same_row).transform("count") > 0)
        counted[score.name] = runs[score.name].mask(needs_one, score.sign * (worst - largest_gap))
        counted[HAS_STAND_IN] |= needs_one
    return replace(sweep, runs=runs.assign(**counted))


def stand_in_note(sweep: StoredSweep) -> str:
    """For a sweep that has been through `with_stand_ins`."""
    return STAND_IN if sweep.runs[HAS_STAND_IN].any() else ""


def fault_counts(runs: pd.DataFrame) -> dict[str, int]:
    """How many `failed`, and how many have a `poor` result, which did not converge or does not fit."""
    faulty = runs[runs["run.ended"] & ~runs["sound"]]
    poor = sum(logged.has_result for logged in faulty["run.logged"])
    return {"failed": len(faulty) - poor, "poor": poor}
