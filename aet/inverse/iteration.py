"""Running a method until it, or a stopping rule, ends the run."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral

from aet.base.errors import InputError, require
from aet.inverse.method import Method, State, check_data
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Diverged, InverseProblem


@dataclass(frozen=True)
class Stop:
    """When a run ends.

    Args:
        tau: A method stops once each residual's norm is at most this times the noise's. It is above 1.
        max_sweeps: The most sweeps that a run may take.
        divergence: A run has diverged once its relative residual is above 1 and this times its lowest.
        monitor: The name of a score, or "residual". The run then returns the iterate at which it was best.
        patience: A monitored run ends once that score has not improved for this many sweeps.
        discrepancy: If false, the discrepancy principle neither skips a step nor ends the run.
    """

    tau: float = 1.05
    max_sweeps: int = 5000
    divergence: float = 10.0
    _: KW_ONLY
    monitor: str | None = None
    patience: int = 25
    discrepancy: bool = True

    def __post_init__(self) -> None:
        require(self.tau > 1, "stop.tau", "above 1", self.tau)
        require(self.max_sweeps >= 1, "stop.max_sweeps", "1 or more", self.max_sweeps)
        require(self.divergence > 1, "stop.divergence", "above 1", self.divergence)
        is_count = isinstance(self.patience, Integral) and self.patience >= 1
        require(is_count, "stop.patience", "a whole number, 1 or more", self.patience)
        require(self.discrepancy in (True, False), "stop.discrepancy", "true or false", self.discrepancy)

    def diverged(self, residual: float, lowest: float) -> bool:
        return not residual <= max(1.0, self.divergence * lowest)


@dataclass(frozen=True, eq=False)
class Progress:
    """The state after `n` sweeps, with the method's seconds and solves. The last has `state.stop` set.

    Its `failure` says what broke down in a sweep that could not be finished.
    """

    state: State
    n: int = 0
    seconds: float = 0.0
    lowest_residual: float = math.inf
    solves: int = 0
    failure: str = ""

    def stopped(self, reason: str) -> "Progress":
        return replace(self, state=replace(self.state, stop=reason))


def iterate(
    problem: InverseProblem, method: Method, penalty: Penalty, stop: Stop, progress: Progress
) -> Iterator[Progress]:
    """Yield each new iterate, then the last one again with the reason to stop and its own residual."""

    def measured(state: State) -> State:
        return replace(state, residual=problem.relative(problem.misfits(state.sigma)))

    while not progress.state.stop:
        state, n, lowest = progress.state, progress.n, progress.lowest_residual
        seconds = 0.0
        solves = 0
        failure = ""
        try:
            if n > 0 and stop.diverged(state.residual, lowest):
                state = replace(measured(state), stop="diverged")
            else:
                began = time.perf_counter()
                with problem.solves.counting():
                    state = method.sweep(problem, penalty, replace(state, residual=math.nan), n)
                seconds = time.perf_counter() - began
                solves = problem.solves.total
                if state is None:
                    raise InputError(f"{type(method).__name__}.sweep must return the next state, not None")
                if not math.isfinite(problem.space.integral(state.sigma)):
                    raise Diverged("the conductivity is not finite")
                if n >= stop.max_sweeps and not state.stop:  # that sweep only asked whether σ would do
                    state = replace(measured(progress.state), stop="max_sweeps")
                    seconds = 0.0
                    solves = 0
                state = measured(state) if math.isnan(state.residual) else state
        except (Diverged, OverflowError) as error:
            failure = str(error.args[-1]) if error.args else type(error).__name__
            state = replace(progress.state, stop="diverged")
        progress = Progress(
            state=state,
            n=n + (not state.stop),
            seconds=progress.seconds + seconds,
            lowest_residual=min(lowest, state.residual),
            solves=progress.solves + solves,
            failure=failure,
        )
        yield progress


def begin(problem: InverseProblem, method: Method, penalty: Penalty) -> Progress:
    check_data(method, problem)
    with problem.solves.counting():
        state = method.start(problem, penalty)
    residual = problem.relative(problem.misfits(state.sigma))
    return Progress(replace(state, residual=residual), lowest_residual=residual, solves=problem.solves.total)


def last_state(problem: InverseProblem, method: Method, penalty: Penalty, stop: Stop) -> State:
    """The end of a run that nobody watches, such as a pilot's."""
    sweeps = iterate(problem, method, penalty, stop, begin(problem, method, penalty))
    return deque(sweeps, maxlen=1)[0].state
