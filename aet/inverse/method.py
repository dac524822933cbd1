"""What a method is: a first state, and a map from each state to the next."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from aet.base.arrays import Array
from aet.inverse.penalties import Penalty
from aet.inverse.problem import InverseProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """All that a method needs to go on. Subclasses add nodal arrays and numbers; checkpoints keep them.

    steps: single-current steps tried so far.
    residual: the relative residual met on the way here; left at NaN, it is measured for the method.
    stop: "discrepancy" or "converged" once the method accepts `sigma`, the same as in the state before.
    """

    sigma: Array
    steps: int = 0
    residual: float = math.nan
    stop: str = ""


class Method(Protocol):
    def start(self, problem: InverseProblem, penalty: Penalty) -> State: ...

    def sweep(self, problem: InverseProblem, penalty: Penalty, state: Any, n: int) -> State:
        """Pass over the currents, from the state after `n` sweeps."""


def check_pair(method: Method, penalty: Penalty) -> None:
    """Let a method with a `check(penalty)` refuse the penalty before any work is done."""
    if check := getattr(method, "check", None):
        check(penalty)
