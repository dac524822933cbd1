"""Calling a run's scores, so that a faulty one costs only its own column."""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from aet.base.determined import MAP_MEASURES
from aet.base.errors import InputError, first_line, require
from aet.base.interfaces import described
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.scores import SCORES, SWEEP_SCORES, Score

log = logging.getLogger(__name__)

# A score becomes a column beside these, in the history, `result.json` or the tables.
_TAKEN = re.compile(
    r"sweep|seconds|solves|steps|residual|tolerance|n_delta|solve_seconds|model_error|noise_used|noise_level"
    r"|phantom|mesh|currents|quantity|noise|data|penalty|method|seed|seeds|variant|baseline|p|name|ranks"
    r"|time_limit|checkpoint_every|save_every|uncertainty|stop_reason|stopped_by_truth|converged|fits|poor|poor_fits|sound"
    r"|complaint|run_id|artifact_uri|code_version|format_version|paired_seeds|speedup_.*|.*_std"
)


def check_names(names: Iterable[object]) -> None:
    """Refuse names for a user's own scores that could not be columns and MLflow metrics."""
    for name in names:
        allowed = "a letter, followed by up to 39 letters, digits or underscores"
        is_word = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII)
        require(bool(is_word), "the name of a score", allowed, name)
        if name in (*SCORES, *MAP_MEASURES) or _TAKEN.fullmatch(str(name)):
            raise InputError(f"scores.{name} needs another name, since the results have a column {name}")


@dataclass
class Scoring:
    """The built-in scores and a user's own. Every rank scores, and all get the first rank's values.

    Attributes:
        own: The user's scores, by their names.
        failures: Why each score failed that did. It is not called again.
        truth_readers: The scores that have looked at the truth.
    """

    own: Mapping[str, Score] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    truth_readers: set[str] = field(default_factory=set)
    _uneven: set[str] = field(default_factory=set)

    @property
    def scores(self) -> dict[str, Score]:
        return {**SWEEP_SCORES, **self.own}

    def __call__(self, iterate: Iterate) -> dict[str, float | None]:
        calls = {
            name: _Call.of(score, iterate) for name, score in self.scores.items() if name not in self.failures
        }
        comm = iterate.space.comm
        on_ranks = comm.allgather(calls) if comm.size > 1 else [calls]
        values: dict[str, float | None] = dict.fromkeys(self.scores)
        for name in calls:
            values[name] = self._agreed(name, [each[name] for each in on_ranks], iterate.n)
        return values

    def warn_of_failures(self, names: Iterable[str]) -> None:
        for name in names:
            log.warning("the score %s failed %s; the run goes on without it", name, self.failures[name])

    def _agreed(self, name: str, calls: list["_Call"], n: int) -> float | None:
        if any(call.has_read_truth for call in calls):
            self.truth_readers.add(name)
        if faults := [call.fault for call in calls if call.fault]:
            self.failures[name] = f"at sweep {n} with {faults[0]}"
            self.warn_of_failures([name])
            return None
        values = np.array([call.value for call in calls], float)
        if name not in self._uneven and not np.allclose(values, values[0], atol=0, equal_nan=True):
            self._uneven.add(name)
            log.warning(
                "the score %s differs between the ranks, and the first rank's is kept; "
                "sum with iterate.space, since each rank holds only a part of σ",
                name,
            )
        return calls[0].value


@dataclass(frozen=True)
class _Call:
    """What one score gave on one rank."""

    value: float | None
    fault: str
    has_read_truth: bool

    @classmethod
    def of(cls, score: Score, iterate: Iterate) -> "_Call":
        sigma = iterate.sigma.view()
        sigma.flags.writeable = False  # the other scores get it too
        watched = _WatchedIterate(**vars(replace(iterate, sigma=sigma)))
        try:
            value = _number(score(watched))
        except Exception as error:  # a user's code can raise anything
            return cls(None, f"{type(error).__name__}: {first_line(error)}", watched.has_read_truth)
        return cls(value, "", watched.has_read_truth)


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
