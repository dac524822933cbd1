"""A sweep's tables."""

from dataclasses import dataclass

import pandas as pd

from aet.report.formats import Table, as_text
from aet.report.published import beside_published, speed_up_tables
from aet.report.runs import StoredSweep
from aet.report.summary import summarise
from aet.report.tables import penalty_tables


@dataclass(frozen=True, eq=False)
class Section:
    """A sweep, or a part of it, with its tables. `comparison` is there if the paper has any of its runs."""

    sweep: StoredSweep
    summary: pd.DataFrame
    tables: list[Table]
    speed_ups: list[Table]
    comparison: Table | None

    @classmethod
    def of(cls, sweep: StoredSweep) -> "Section":
        summary = summarise(sweep)
        return cls(
            sweep=sweep,
            summary=summary,
            tables=penalty_tables(sweep, summary),
            speed_ups=speed_up_tables(sweep, summary),
            comparison=beside_published(sweep, summary),
        )

    @property
    def all_tables(self) -> list[Table]:
        return [*self.tables, *self.speed_ups, *filter(None, [self.comparison])]

    def text(self) -> str:
        return "\n".join(map(as_text, self.tables + self.speed_ups))
