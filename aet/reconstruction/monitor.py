"""Keeping the best iterate by a score, for `stop.monitor`. The method knows nothing of it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from aet.base.errors import InputError, require
from aet.data.dataset import Dataset
from aet.inverse.iteration import Progress, Stop
from aet.reconstruction.history import CURVES, History
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.scores import TruthScore, higher_is_better


def check_monitor(stop: Stop, own_scores: Collection[str]) -> None:
    names = [*CURVES, *own_scores]
    allowed = f"null or one of those that each sweep has: {', '.join(names)}"
    allowed += "" if own_scores else " (holdout adds validation, and scores.NAME your own)"
    require(stop.monitor is None or stop.monitor in names, "stop.monitor", allowed, stop.monitor)


@dataclass
class Monitor:
    """A callback that follows one column of the history, if `stop.monitor` names one.

    Attributes:
        best: The progress at which that score was best so far, or None until the score has had a value.
    """

    stop: Stop
    history: History
    best: Progress | None = None

    def __call__(self, iterate: Iterate) -> None:
        loss = self._loss(iterate.n)
        if loss is None:
            return
        to_beat = self._loss(self.best.n) if self.best else None
        if to_beat is None or loss < to_beat:
            state = replace(iterate.state, sigma=iterate.state.sigma.copy())  # a method may reuse its arrays
            self.best = Progress(state, n=iterate.n, seconds=iterate.seconds, solves=iterate.solves)

    @property
    def is_active(self) -> bool:
        """A score that has failed chooses nothing, and the run ends as it would without one."""
        return self.best is not None and self.stop.monitor not in self.history.scoring.failures

    @property
    def uses_truth(self) -> bool:
        return self.is_active and self.stop.monitor in self.history.scoring.truth_readers

    def check(self, data: Dataset) -> None:
        """Refuse a score that these data can never give."""
        score = self.history.scoring.scores.get(self.stop.monitor or "")
        if isinstance(score, TruthScore) and data.sigma_true is None:
            raise InputError(f"stop.monitor={self.stop.monitor} needs the true σ, and the data have none")

    def has_waited_enough(self, n: int) -> bool:
        return self.is_active and self.best is not None and n - self.best.n >= self.stop.patience

    def choose(self, end: Progress) -> Progress:
        """What a run that came to this end returns."""
        if not (self.is_active and self.best) or self.best.n == end.n:
            return end
        reason = end.state.stop
        # The first might have improved again, and the second has never improved.
        keeps_reason = reason == "max_sweeps" or (reason == "diverged" and self.best.n == 0)
        return self.best.stopped(reason if keeps_reason else "monitor")

    def _loss(self, n: int) -> float | None:
        """The monitored score after `n` sweeps, with the sign that makes lower better."""
        name = self.stop.monitor or ""
        value: float | None = self.history.records[n].get(name)
        score = self.history.scoring.scores.get(name)
        return -value if value and score is not None and higher_is_better(score) else value
