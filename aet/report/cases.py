"""The runs that stand for a method in a study with averaged axes: its median and its worst."""

import math

import pandas as pd

from aet.report.axes import groups
from aet.report.labels import entry_caption
from aet.report.leaderboard import entry_axes
from aet.report.runs import StoredSweep
from aet.report.statistics import mean_score, with_stand_ins

MOST_ENTRIES = 6

# The name of an entry of the leaderboard, with its median and its worst run over all settings.
type Cases = tuple[str, pd.DataFrame]


def median_and_worst(sweep: StoredSweep) -> list[Cases]:
    """The best entry comes first. Among more than `MOST_ENTRIES`, only each method's best is taken."""
    if not (sweep.averaged and sweep.main_scores):
        return []
    score = sweep.main_scores[0]
    counted = score.sign * with_stand_ins(sweep).runs[score.name]
    entries = groups(sweep.runs[sweep.runs["run.ended"]], entry_axes(sweep))
    means = pd.Series(
        [mean_score(counted[runs.index], runs, sweep.averaged) for _, runs in entries], dtype=float
    )
    found: dict[str, Cases] = {}
    for place in means.sort_values(ascending=False, kind="stable").index:
        values, runs = entries[place]
        merits = (score.sign * runs[score.name]).fillna(-math.inf)
        best_first = merits.sort_values(ascending=False, kind="stable").index
        chosen = runs.loc[[best_first[len(runs) // 2], best_first[-1]]]
        name = entry_caption(values)
        found.setdefault(values["method"] if len(entries) > MOST_ENTRIES else name, (name, chosen))
    return list(found.values())
