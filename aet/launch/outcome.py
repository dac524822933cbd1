"""What a command is told about its runs."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from aet.base.findings import poor_fit_line
from aet.config.schema import RunConfig
from aet.store.logged import findings_of

type Status = Literal["finished", "not converged", "skipped", "diverged", "failed", "killed", "refused"]


@dataclass(frozen=True)
class Outcome:
    """unlogged: the result waits in its folder for the store. lost: the worker ended without a word.

    poor_fit: its gravest finding, if the result does not explain its data.
    spared_by: the id of the stored run that made this one needless.
    """

    title: str
    status: Status
    detail: str = ""
    folder: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    unlogged: bool = False
    lost: bool = False
    poor_fit: str = ""
    spared_by: str = ""

    @classmethod
    def skipping(cls, title: str, stored: Any, detail: str = "") -> "Outcome":
        """For the run that MLflow holds already."""
        return cls(
            title=title,
            status="skipped",
            detail=detail,
            folder=stored.data.tags.get("folder", ""),
            metrics=stored.data.metrics,
            poor_fit=poor_fit_line(findings_of(stored)),
            spared_by=stored.info.run_id,
        )

    @property
    def exit_status(self) -> int:
        return 2 if self.status == "refused" else int(self.status in ("diverged", "failed", "killed"))

    def score(self, config: RunConfig) -> float | None:
        """What `config.score` names. None where the run has no such measure, as e_L1 without a truth."""
        if self.exit_status:
            return config.worst_score()
        value = self.metrics.get(config.score)
        return None if value is None or math.isnan(value) else value


class Display(Protocol):
    """A run is known by its label, which is empty for a lone one."""

    def say(self, line: str) -> None: ...

    def expect(self, label: str, seconds: float) -> None: ...

    def stage(self, label: str, text: str) -> None: ...

    def end(self, label: str) -> None: ...
