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
from aet.reconstruction.history import CURVES
from aet.reconstruction.measures import MEASURES, SCORES
from aet.reconstruction.options import VALIDATION
from aet.store.recorded import Recorded

PROBES, NUDGE = 6, 1e-6
_WITHOUT_PROBES = 0.02
# A few probes see only a part of the spread.
_MARGIN = 3
_SIGMA, _DATA = "‖Δσ‖/‖σ‖", "‖Δy‖/‖y‖"
# Simulating data is not chaotic, and neither is scoring a given σ.
_ROUNDING = 1e-6
_TIMES = ("solve_seconds", "uncertainty_seconds")
# A changed curve differs at every sweep, so only the first few are named.
_MOST_DETAILS = 3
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
        details = _differing_details(stored, repeated, tolerance=0)
        return Agreement(_differences(stored, repeated, {}) + details, standard)
    if np.array_equal(stored.sigma, repeated.sigma):
        differences = _differences(stored, repeated, _allowed(stored, _ROUNDING) | {"n_delta": 0})
        # Other code may count its solves, or judge its fit, in another way.
        details = _differing_details(stored, repeated, _ROUNDING) if same_problem else []
        return Agreement(differences + details, "what the same σ allows")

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


def _allowed(stored: Recorded, tolerance: float) -> dict[str, float]:
    """e_TV is itself a relative difference, so its tolerance is absolute. n_delta may always differ by 1."""
    relative = {name: tolerance * abs(value) for name, value in _scores(stored).items()}
    return relative | {"n_delta": max(1, relative["n_delta"]), "e_TV": tolerance, _SIGMA: tolerance}


def _differences(first: Recorded, second: Recorded, allowed: Mapping[str, float]) -> list[Difference]:
    """In what a table shows, and in σ."""
    old, new = _scores(first), _scores(second)
    values = {"stop_reason": (first.result["stop_reason"], second.result["stop_reason"])}
    values |= {name: (old[name], new.get(name)) for name in old}
    values[_SIGMA] = (0.0, _gap(first.sigma, second.sigma))
    return [Difference(name, *pair, allowed.get(name, 0)) for name, pair in values.items()]


def _scores(run: Recorded) -> dict[str, Any]:
    """With n_delta, and without those that have no value, as an earlier release did not measure them all."""
    scores = run.result["scores"] | {name: run.result[name] for name in SCORES}
    measured = {name: value for name, value in scores.items() if value is not None}
    return {"n_delta": run.result["n_delta"], **measured}


def _differing_details(stored: Recorded, repeated: Recorded, tolerance: float) -> list[Difference]:
    """What differs beside the scores and σ: in the other measures, the curves, the data and other fields."""
    old, new = _measures_and_curves(stored), _measures_and_curves(repeated)
    found = [
        Difference(name, old.get(name), new.get(name), tolerance * abs(new.get(name) or 0))
        for name in old | new
    ]
    found.append(Difference(_DATA, 0.0, _gap(stored.data, repeated.data), tolerance))
    for name in stored.other_fields | repeated.other_fields:
        pair = (run.other_fields.get(name, np.empty(0)) for run in (stored, repeated))
        found.append(Difference(f"‖Δ{name}‖", 0.0, _gap(*pair), tolerance))
    return [each for each in found if not each.within][:_MOST_DETAILS]


def _measures_and_curves(run: Recorded) -> dict[str, Any]:
    """Without the curves of the user's scores, since one that remembers iterates starts anew at a resume."""
    measures = [name for name in ("fits", VALIDATION, *MEASURES) if name not in ("n_delta", *SCORES, *_TIMES)]
    numbers = {name: run.result.get(name) for name in measures}
    numbers |= {f"scores.{name}": run.result["scores"].get(name) for name in SCORES}
    for sweep, record in enumerate(run.history):
        numbers |= {f"{name} at sweep {sweep}": record.get(name) for name in (*CURVES, "solves")}
    return {name: value for name, value in numbers.items() if value == value}  # NaN counts as no value


def _gap(first: Array, second: Array) -> float:
    if first.shape != second.shape:
        return math.inf
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    if np.array_equal(first, second):
        return 0.0
    return float(np.linalg.norm(second - first) / np.linalg.norm(first))
