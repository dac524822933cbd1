"""A sweep's tables."""

from dataclasses import dataclass

import pandas as pd

from aet.report.breakdown import breakdown_table
from aet.report.formats import Table, as_text
from aet.report.leaderboard import Entry, leaderboard_table, rank_entries
from aet.report.paired import Paired, paired_table
from aet.report.published import beside_published, speed_up_tables
from aet.report.runs import StoredSweep
from aet.report.statistics import with_stand_ins
from aet.report.summary import baselines_of, configurations_of, summarise
from aet.report.tables import penalty_tables


@dataclass(frozen=True, eq=False)
class Section:
    """A sweep, or a part of it, with its tables.

    Attributes:
        pairs: Each row that has a baseline, if the sweep has averaged axes.
        entries: Those of its leaderboard, likewise.
        rankings: The leaderboard and its breakdown, as far as it has them.
        paired: The table of the `pairs`. With averaged axes it is there, even if it has no rows.
        comparison: It is there if the paper has any of its runs.
    """

    sweep: StoredSweep
    summary: pd.DataFrame
    pairs: list[Paired]
    entries: list[Entry]
    tables: list[Table]
    speed_ups: list[Table]
    rankings: list[Table]
    paired: Table | None
    comparison: Table | None

    @classmethod
    def of(cls, sweep: StoredSweep) -> "Section":
        counted = with_stand_ins(sweep)
        rows = configurations_of(counted)
        baselines = baselines_of(counted, rows)
        summary = summarise(counted, rows, baselines)
        means = rows if sweep.averaged and sweep.scores else []
        pairs = [Paired(row, baselines[row], sweep.averaged) for row in means if row in baselines]
        entries = rank_entries(counted, means)
        rankings = [leaderboard_table(counted, entries), breakdown_table(counted, entries)] if entries else []
        return cls(
            sweep=sweep,
            summary=summary,
            pairs=pairs,
            entries=entries,
            tables=penalty_tables(sweep, summary),
            speed_ups=speed_up_tables(sweep, summary),
            rankings=[table for table in rankings if table],
            paired=paired_table(counted, pairs) if sweep.averaged else None,
            comparison=beside_published(sweep, summary),
        )

    @property
    def all_tables(self) -> list[Table]:
        return [*self.tables, *self.speed_ups, *self.rankings, *filter(None, [self.paired, self.comparison])]

    def text(self) -> str:
        """The leaderboard comes last, where a terminal leaves it in view."""
        paired = [self.paired] if self.paired and self.pairs else []
        return "\n".join(map(as_text, [*self.tables, *self.speed_ups, *paired, *reversed(self.rankings)]))
