"""The residual and the scores after each sweep."""

import math
from dataclasses import dataclass, field
from typing import Any

from aet.base.files import FORMAT_VERSION
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.scores import SWEEP_SCORES

CURVES = ("residual", *SWEEP_SCORES)
COLUMNS = ("sweep", "seconds", *CURVES, "format_version")

# One row of the history: its sweep, its seconds and the curves, with None for what is undefined.
type Record = dict[str, Any]


@dataclass
class History:
    """A callback that scores each iterate. An iterate that is shown again replaces its record."""

    records: list[Record] = field(default_factory=list)

    def __call__(self, iterate: Iterate) -> None:
        residual = iterate.residual if math.isfinite(iterate.residual) else None
        record: Record = {"sweep": iterate.n, "seconds": iterate.seconds, "residual": residual}
        for name, score in SWEEP_SCORES.items():
            record[name] = score(iterate.sigma, iterate.truth, iterate.space)
        self.records[iterate.n :] = [record]

    @property
    def residuals(self) -> list[float]:
        return [math.inf if each["residual"] is None else each["residual"] for each in self.records]

    def rows(self) -> list[Record]:
        """The rows of `history.csv`."""
        return [record | {"format_version": FORMAT_VERSION} for record in self.records]
