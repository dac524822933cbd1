"""What a method is: a first state, and a map from each state to the next."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.interfaces import implements, lacking, nearest_definitions, require_argument
from aet.inverse.penalties import PENALTIES, Penalty
from aet.inverse.problem import InverseProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """All that a method needs in order to go on. Derive from it to add nodal arrays and numbers.

    A checkpoint keeps every field.

    Args:
        sigma: The conductivity at this rank's nodes, as a multiple of the background. Under
            `parameter="log"`, it is 1 + log σ.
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
    require_argument("penalty", penalty, "a penalty, such as aet.L1() or aet.TV()", PENALTIES)


def require_prox(penalty: Penalty) -> None:
    """Refuse a penalty that has only `denoise`, for a method that works on a dual variable."""
    if missing := lacking(penalty, Penalty):
        raise InputError(
            f"the penalty {type(penalty).__name__} lacks {' and '.join(missing)}, which this method needs; "
            "a class that derives from aet.L2 gets them from its denoise"
        )


def check_data(method: Method, problem: InverseProblem) -> None:
    """Refuse signals unless the method `TakesSignals`. A subclass with its own sweep must say so again."""
    if problem.samples and not nearest_definitions(method, "sweep", "takes_signals").get("takes_signals"):
        raise InputError(
            f"the method {type(method).__name__} assumes nodal data, and these are signals; use "
            "data.two_step=true, or have it take residuals in problem.data_space and set takes_signals"
        )
