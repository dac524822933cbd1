"""Running a method until it, or a stopping rule, ends the run."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from aet.base.errors import require
from aet.inverse.method import Method, State, check_data
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Diverged, InverseProblem

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stop:
    """τ of the discrepancy principle, and the limits for runs that never meet it.

    A run has diverged once its relative residual is above 1 and `divergence` times its lowest.
    """

    tau: float = 1.05
    max_sweeps: int = 5000
    divergence: float = 10.0

    def __post_init__(self) -> None:
        require(self.tau > 1, "stop.tau", "above 1", self.tau)
        require(self.max_sweeps >= 1, "stop.max_sweeps", "1 or more", self.max_sweeps)
        require(self.divergence > 1, "stop.divergence", "above 1", self.divergence)

    def diverged(self, residual: float, lowest: float) -> bool:
        return not residual <= max(1.0, self.divergence * lowest)


@dataclass(frozen=True, eq=False)
class Progress:
    """The state after `n` sweeps and the seconds that the method took. The last has `state.stop` set."""

    state: State
    n: int = 0
    seconds: float = 0.0
    lowest_residual: float = math.inf


def iterate(
    problem: InverseProblem, method: Method, penalty: Penalty, stop: Stop, progress: Progress
) -> Iterator[Progress]:
    """Yield each new iterate, then the last one again with the reason to stop and its own residual."""

    def measured(state: State) -> State:
        return replace(state, residual=problem.relative(problem.misfits(state.sigma)))

    while not progress.state.stop:
        state, n, lowest = progress.state, progress.n, progress.lowest_residual
        seconds = 0.0
        try:
            if n > 0 and stop.diverged(state.residual, lowest):
                state = replace(measured(state), stop="diverged")
            else:
                began = time.perf_counter()
                state = method.sweep(problem, penalty, replace(state, residual=math.nan), n)
                seconds = time.perf_counter() - began
                if not math.isfinite(problem.space.integral(state.sigma)):
                    raise Diverged("the conductivity is not finite")
                if n >= stop.max_sweeps and not state.stop:  # that sweep only asked whether σ would do
                    state, seconds = replace(measured(progress.state), stop="max_sweeps"), 0.0
                state = measured(state) if math.isnan(state.residual) else state
        except (Diverged, OverflowError) as error:
            log.warning("sweep %d blew up: %s", n + 1, error.args[-1] if error.args else "no cause is given")
            state = replace(progress.state, stop="diverged")
        progress = Progress(
            state, n + (not state.stop), progress.seconds + seconds, min(lowest, state.residual)
        )
        yield progress


def begin(problem: InverseProblem, method: Method, penalty: Penalty) -> Progress:
    check_data(method, problem)
    state = method.start(problem, penalty)
    residual = problem.relative(problem.misfits(state.sigma))
    return Progress(replace(state, residual=residual), lowest_residual=residual)


def last_state(problem: InverseProblem, method: Method, penalty: Penalty, stop: Stop) -> State:
    """The end of a run that nobody watches, such as a pilot's."""
    sweeps = iterate(problem, method, penalty, stop, begin(problem, method, penalty))
    return deque(sweeps, maxlen=1)[0].state
