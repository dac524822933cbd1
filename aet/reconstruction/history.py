"""The cost, the residual and the scores after each sweep."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aet.base.files import FORMAT_VERSION
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.measures import SWEEP_SCORES
from aet.reconstruction.scoring import Scoring

if TYPE_CHECKING:
    from pandas import DataFrame

CURVES = ("residual", *SWEEP_SCORES)

# One row of the history, with None for what is undefined.
type Record = dict[str, Any]


def columns(own_scores: Iterable[str]) -> list[str]:
    """Those of `history.csv`."""
    return ["sweep", "seconds", *CURVES, "solves", *own_scores, "format_version"]


def as_frame(rows: Sequence[Record]) -> "DataFrame":
    """The rows of any release's `history.csv`, with NaN for what they lack."""
    import pandas as pd  # which takes longer than a short run

    own_scores = [name for name in (rows[0] if rows else ()) if name not in columns([])]
    frame = pd.DataFrame(rows, columns=columns(own_scores), dtype=float)
    counts = [name for name in ("sweep", "solves", "format_version") if frame[name].notna().all()]
    return frame.astype(dict.fromkeys(counts, int))


@dataclass
class History:
    """A callback that scores each iterate."""

    scoring: Scoring = field(default_factory=Scoring)
    records: list[Record] = field(default_factory=list)

    def __call__(self, iterate: Iterate) -> None:
        self.records[iterate.n :] = [_effort(iterate) | self.scoring(iterate)]

    def correct(self, iterate: Iterate) -> None:
        """For a σ that has its scores already: its residual and cost are now known better."""
        self.records[iterate.n] = self.records[iterate.n] | _effort(iterate)

    @property
    def residuals(self) -> list[float]:
        return [math.inf if each["residual"] is None else each["residual"] for each in self.records]

    def rows(self) -> list[Record]:
        """The rows of `history.csv`."""
        return [record | {"format_version": FORMAT_VERSION} for record in self.records]


def _effort(iterate: Iterate) -> Record:
    residual = iterate.residual if math.isfinite(iterate.residual) else None
    return {"sweep": iterate.n, "seconds": iterate.seconds, "residual": residual, "solves": iterate.solves}
