"""Calling a run's scores, so that a faulty one costs only its own column."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from aet.base.errors import first_line
from aet.base.interfaces import described
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.measures import SWEEP_SCORES
from aet.reconstruction.scores import Score

# A rank on which a score has raised an error waits so long for the others to come out of that score.
_WAIT_SECONDS = 5.0


@dataclass
class Scoring:
    """The built-in scores and a user's own. Every rank scores, and all get the first rank's values.

    Attributes:
        own: The user's scores, by their names.
        failures: Why each score failed that did. It is not called again.
        truth_readers: The scores that have looked at the truth.
        uneven: Those whose values have differed between the ranks.
    """

    own: Mapping[str, Score] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    truth_readers: set[str] = field(default_factory=set)
    uneven: list[str] = field(default_factory=list)

    @property
    def scores(self) -> dict[str, Score]:
        return {**SWEEP_SCORES, **self.own}

    def __call__(self, iterate: Iterate) -> dict[str, float | None]:
        return {
            name: None if name in self.failures else self._agreed(name, _calls(score, iterate), iterate.n)
            for name, score in self.scores.items()
        }

    def _agreed(self, name: str, calls: list["_Call"], n: int) -> float | None:
        if any(call.has_read_truth for call in calls):
            self.truth_readers.add(name)
        if faults := [call.fault for call in calls if call.fault]:
            self.failures[name] = f"at sweep {n} with {faults[0]}"
            return None
        values = np.array([call.value for call in calls], float)
        if name not in self.uneven and not np.allclose(values, values[0], atol=0, equal_nan=True):
            self.uneven.append(name)
        return calls[0].value


@dataclass(frozen=True)
class _Call:
    """What one score gave on one rank."""

    value: float | None
    fault: str
    has_read_truth: bool


def _calls(score: Score, iterate: Iterate) -> list[_Call]:
    """What the score gives on each rank. Its error is raised if other ranks wait for this one in a sum."""
    sigma = iterate.sigma.view()
    sigma.flags.writeable = False  # the other scores get it too
    watched = _WatchedIterate(**vars(replace(iterate, sigma=sigma)))
    ranks = iterate.space.dofs
    try:
        call = _Call(_number(score(watched)), "", watched.has_read_truth)
    except Exception as error:  # a user's code can raise anything
        if not ranks.all_arrive(within=_WAIT_SECONDS):
            raise
        call = _Call(None, f"{type(error).__name__}: {first_line(error)}", watched.has_read_truth)
    else:
        ranks.all_arrive()
    return ranks.comm.allgather(call) if ranks.comm.size > 1 else [call]


class _WatchedIterate(Iterate):
    """Notes whether its truth is read, so that no score has to declare that."""

    has_read_truth = False

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "truth" and value is not None:
            object.__setattr__(self, "has_read_truth", True)
        return value


def _number(value: Any) -> float | None:
    """A value that is not finite counts as none."""
    if value is None:
        return None
    if not isinstance(value.item() if np.shape(value) == () and hasattr(value, "item") else value, Real):
        raise TypeError(f"it must return one number or None, not {described(value)}")
    return float(value) if math.isfinite(value) else None
