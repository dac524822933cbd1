"""What a method is: a first state, and a map from each state to the next."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.interfaces import implements, require_argument
from aet.inverse.penalties import Penalty
from aet.inverse.problem import InverseProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """All that a method needs in order to go on. Derive from it to add nodal arrays and numbers.

    A checkpoint keeps every field.

    Args:
        sigma: The conductivity at this rank's nodes, as a multiple of the background.
        steps: The number of single-pattern steps so far, if the method counts them.
        residual: The relative residual that the last sweep met. If it is left at NaN, aet measures it.
        stop: "discrepancy" or "converged" once the method accepts `sigma`, which is then that of the state
            before. "stalled" says that it has given up above the tolerance.
    """

    sigma: Array
    steps: int = 0
    residual: float = math.nan
    stop: str = ""


class Method(Protocol):
    """What a method must have: a first state, and a way from each state to the next."""

    def start(self, problem: InverseProblem, penalty: Penalty) -> State:
        """The first state.

        Args:
            problem: The equations to solve.
            penalty: The penalty that the user chose.
        """

    def sweep(self, problem: InverseProblem, penalty: Penalty, state: Any, n: int) -> State:
        """The state after one more pass over the patterns.

        Args:
            problem: The equations to solve.
            penalty: The penalty that the user chose.
            state: What `start` or the last sweep returned.
            n: The number of sweeps so far.
        """


class ChecksPenalty(Protocol):
    """Optional for a method."""

    def check(self, penalty: Penalty) -> None:
        """Raise an InputError for a penalty that the method cannot use, before any work is done."""


class TakesSignals(Protocol):
    """Optional for a method. It says that the method measures residuals in `problem.data_space`."""

    takes_signals: ClassVar[bool]


class HasWeight(Protocol):
    """Optional for a state. Its regularisation weight is stored as `alpha` in `result.json`."""

    @property
    def alpha(self) -> float: ...


def check_pair(method: Method, penalty: Penalty) -> None:
    if implements(method, ChecksPenalty):
        method.check(penalty)


def check_start(problem: InverseProblem, penalty: Penalty) -> None:
    """For a shipped method's `start`, which a user may call by hand."""
    require_argument("problem", problem, "what aet.inverse_problem gives", [InverseProblem])
    require_argument("penalty", penalty, "a penalty, such as aet.L1() or aet.TV()", [Penalty])


def check_data(method: Method, problem: InverseProblem) -> None:
    """Refuse signals unless the method `TakesSignals`. A subclass with its own sweep must say so again."""
    own_attributes = (vars(each) for each in type(method).__mro__)
    nearest: Any = next((each for each in own_attributes if "sweep" in each or "takes_signals" in each), {})
    if problem.samples and not nearest.get("takes_signals"):
        raise InputError(
            f"the method {type(method).__name__} assumes nodal data, and these are signals; use "
            "data.two_step=true, or have it take residuals in problem.data_space and set takes_signals"
        )
