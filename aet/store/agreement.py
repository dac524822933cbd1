"""Whether a repeat gives a stored run's result.

With the same code and arithmetic it must give the same bits. Otherwise no fixed tolerance serves: rounding
moves some runs further than another noise draw moves others. So the run's own spread is measured, by
probes: repeats whose p is nudged.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.config.schema import leaves
from aet.reconstruction.measures import MEASURES, SWEEP_SCORES
from aet.store.recorded import Recorded

PROBES, NUDGE = 6, 1e-6
_WITHOUT_PROBES = 0.02
# A few probes see only a part of the spread.
_MARGIN = 3
_COMPARED = ("stop_reason", "n_delta", *SWEEP_SCORES)
_SIGMA, _DATA = "‖Δσ‖/‖σ‖", "‖Δy‖/‖y‖"
# Simulating data is not chaotic, and neither is scoring a given σ.
_ROUNDING = 1e-6
_TIMES = ("seconds", "solve_seconds", "uncertainty_seconds")
_MOST_FURTHER = 3
_PROBLEM, _ARITHMETIC = ("code_version", "inputs"), ("ranks", "python", "packages", "arithmetic")
# Where the user's files lay is no part of the environment, and `_PROBLEM` has their contents.
_PLACES = ("files", "config_dirs")


@dataclass(frozen=True)
class Difference:
    name: str
    stored: Any
    repeated: Any
    allowed: float

    @property
    def size(self) -> float:
        if self.stored == self.repeated:
            return 0.0
        numbers = all(isinstance(each, int | float) for each in (self.stored, self.repeated))
        return abs(self.repeated - self.stored) if numbers else math.inf

    @property
    def within(self) -> bool:
        return self.size <= self.allowed


@dataclass(frozen=True)
class Agreement:
    """How a repeat compares.

    Attributes:
        standard: What it was held to, in words.
        needs_probe: Whether it differs in a way that another probe might show to be rounding.
    """

    differences: list[Difference]
    standard: str
    needs_probe: bool = False

    @property
    def agrees(self) -> bool:
        return all(each.within for each in self.differences)

    @property
    def is_identical(self) -> bool:
        return not any(each.size for each in self.differences)

    @property
    def words(self) -> str:
        if self.is_identical:
            return "the results are identical"
        return f"the results {'agree within' if self.agrees else 'differ beyond'} {self.standard}"


def judge(
    stored: Recorded, repeated: Recorded, tolerance: float | None, probes: Sequence[Recorded] = ()
) -> Agreement:
    """By the user's relative `tolerance`, or else by what has changed and by the probes made so far."""
    if tolerance is not None:
        differences = _differences(stored, repeated, _allowed(stored, tolerance))
        return Agreement(differences, f"the tolerance of {tolerance:g}")
    old, new = stored.provenance, repeated.provenance
    same_problem, same_arithmetic = (
        all(old.get(k) == new[k] for k in keys) for keys in (_PROBLEM, _ARITHMETIC)
    )
    same_arithmetic &= not old.get("mixed_arithmetic")
    if same_problem and same_arithmetic:
        standard = "what the same code and arithmetic allow: they should be identical"
        return Agreement(_in_every_number(stored, repeated, tolerance=0), standard)
    if same_problem and np.array_equal(stored.sigma, repeated.sigma):
        return Agreement(_in_every_number(stored, repeated, _ROUNDING), "what the same code and σ allow")

    allowed = _allowed(stored, _WITHOUT_PROBES)
    data = Difference(_DATA, 0.0, _gap(stored.data, repeated.data), _ROUNDING)
    if same_arithmetic:  # rounding is no excuse
        standard = f"the tolerance of {_WITHOUT_PROBES:g}; the code or an input has changed"
        return Agreement([*_differences(stored, repeated, allowed), data], standard)
    for probe in probes:
        for each in _differences(repeated, probe, {}):
            if math.isfinite(each.size):
                allowed[each.name] = max(allowed.get(each.name, 0), _MARGIN * each.size)
    differences = _differences(stored, repeated, allowed)
    needs_probe = data.within and not all(each.within for each in differences)
    return Agreement([*differences, data], "the spread that rounding causes", needs_probe)


def environment_changes(stored: Recorded, repeated: Recorded) -> dict[str, tuple[Any, Any]]:
    old, new = dict(leaves(stored.provenance)), dict(leaves(repeated.provenance))
    keys = [key for key in old | new if key not in _PLACES]
    return {key: (old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)}


def _in_every_number(stored: Recorded, repeated: Recorded, tolerance: float) -> list[Difference]:
    """The usual rows, and the first few of the other numbers that differ."""
    usual = _differences(stored, repeated, _allowed(stored, tolerance) | {"n_delta": 0})
    old, new = _further_numbers(stored), _further_numbers(repeated)
    further = [
        Difference(name, old.get(name), new.get(name), tolerance * abs(new.get(name) or 0))
        for name in old | new
    ]
    further.append(Difference(_DATA, 0.0, _gap(stored.data, repeated.data), tolerance))
    return usual + [each for each in further if not each.within][:_MOST_FURTHER]


def _further_numbers(run: Recorded) -> dict[str, Any]:
    measures = [name for name in ("fits", *MEASURES) if name not in (*_COMPARED, *_TIMES)]
    numbers = {name: run.result.get(name) for name in measures}
    numbers |= dict(leaves(run.result["scores"], "scores."))
    for sweep, record in enumerate(run.history):
        curves = [name for name in record if name not in (*_TIMES, "format_version")]
        numbers |= {f"{name} at sweep {sweep}": record[name] for name in curves}
    return {name: value for name, value in numbers.items() if value == value}  # NaN counts as no value


def _allowed(stored: Recorded, tolerance: float) -> dict[str, float]:
    """e_TV is itself a relative difference, so its tolerance is absolute. n_delta may always differ by 1."""
    relative = {name: tolerance * abs(stored.result.get(name) or 0) for name in ("n_delta", *SWEEP_SCORES)}
    return relative | {"n_delta": max(1, relative["n_delta"]), "e_TV": tolerance, _SIGMA: tolerance}


def _differences(first: Recorded, second: Recorded, allowed: Mapping[str, float]) -> list[Difference]:
    values = {name: (first.result[name], second.result[name]) for name in _COMPARED if name in first.result}
    values[_SIGMA] = (0.0, _gap(first.sigma, second.sigma))
    return [Difference(name, *pair, allowed.get(name, 0)) for name, pair in values.items()]


def _gap(first: Array, second: Array) -> float:
    if first.shape != second.shape:
        return math.inf
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    return float(np.linalg.norm(second - first) / np.linalg.norm(first))
