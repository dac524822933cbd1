"""Where each entry of the leaderboard wins and loses: its mean score on each kind of problem."""

import pandas as pd

from aet.report.axes import groups, sets_the_problem
from aet.report.formats import Table
from aet.report.labels import axis_heading, caption, value_label
from aet.report.leaderboard import Entry, entry_columns, label_headings, labels_of
from aet.report.runs import StoredSweep
from aet.report.statistics import mean_score, stand_in_note

# An axis with more values is taken for a sample, as the seeds are, and not for kinds of problem.
_MOST_KINDS = 6


def breakdown_table(sweep: StoredSweep, entries: list[Entry]) -> Table | None:
    """A column for each value of the averaged axes. There is no table if those are all seeds."""
    score = sweep.main_scores[0]
    kinds = [
        (axis, value)
        for axis in filter(sets_the_problem, sweep.averaged)
        if not axis.endswith("seed") and sweep.runs[axis].nunique() <= _MOST_KINDS
        for value in sweep.runs[axis].unique()
    ]
    if not kinds:
        return None

    def mean_on(runs: pd.DataFrame, axis: str, value: str) -> float:
        return mean_score(runs[score.name].where(runs[axis] == value), runs, sweep.averaged)

    means = pd.DataFrame(
        {
            f"{axis} = {value}": [mean_on(entry.row.runs, axis, value) for entry in entries]
            for axis, value in kinds
        }
    )
    short = [caption({axis: value}) for axis, value in kinds]
    headings = short if len(set(short) - {""}) == len(kinds) else list(means)
    names = pd.DataFrame(entry_columns(sweep, entry) for entry in entries)
    labels = label_headings(sweep, entries)
    competing = names[[bool(entry.rank) and not entry.row.stand_ins for entry in entries]]
    best = set()
    for _, rivals in groups(competing, list(entries[0].setting)):
        for column, (_, merits) in enumerate((score.sign * means.loc[rivals.index]).items(), len(labels)):
            best |= {(row, column) for row in merits.index[merits == merits.max()]}
    return Table(
        title=f"{sweep.name}: mean {score.heading} on each kind of problem",
        headings=[*labels, *headings],
        rows=[
            [*labels_of(sweep, entry), *map(score.text, values)]
            for entry, values in zip(entries, means.to_numpy(), strict=True)
        ],
        labels=len(labels),
        spans={
            heading: (axis_heading(axis), value_label(axis, value))
            for heading, (axis, value) in zip(headings, kinds, strict=True)
        },
        best=best,
        note=stand_in_note(sweep),
        name="breakdown",
        numbers=names.assign(score=score.name).join(means),
        links=[entry.row.first["run.anchor"] for entry in entries],
    )
