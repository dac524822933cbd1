"""The one loop that runs a method, for `aet.reconstruct` and for the worker."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aet.base.arrays import Array
from aet.inverse.iteration import Progress, Stop, begin, iterate
from aet.inverse.method import Method
from aet.inverse.observation import nodal_values
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Diverged, Linearization
from aet.reconstruction.coverage import warn_of_blind_parts
from aet.reconstruction.history import History
from aet.reconstruction.iterate import Callback, Iterate
from aet.reconstruction.monitor import Monitor
from aet.reconstruction.scaled import ScaledProblem
from aet.reconstruction.verdict import Verdict, judge

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Finish:
    """How a run ended, alike on every rank.

    Attributes:
        sigma: The conductivity on the whole mesh, in the data's units.
        returned: The iterate of that σ. Its state says why the run stopped.
        end: Where the iteration ended, which under `stop.monitor` may be later.
        stopped_by_truth: Whether a score that uses the truth chose the iterate.
        verdict: Whether σ explains the data.
    """

    sigma: Array
    returned: Iterate
    end: Progress
    stopped_by_truth: bool
    verdict: Verdict


def run_method(
    scaled: ScaledProblem,
    method: Method,
    penalty: Penalty,
    stop: Stop,
    *,
    history: History,
    monitor: Monitor,
    callbacks: Sequence[Callback] = (),
    start: Progress | None = None,
) -> Finish:
    """Sweep until the method or `stop` ends the run, and judge the result.

    Args:
        scaled: The problem.
        method: What makes each sweep.
        penalty: The penalty that the method is given.
        stop: The rules for a run that the method does not end.
        history: Scores each iterate, before the callbacks see it. For a resumed run, it has the earlier ones.
        monitor: Keeps the best iterate of that history, if `stop` asks for it.
        callbacks: Each is shown every iterate once, on every rank.
        start: Where to go on from. By default, the method's first state.
    """
    truth = _truth(scaled)
    all_known = scaled.data.known
    known = None if all_known is None else scaled.space.restrict(all_known)

    def as_iterate(progress: Progress) -> Iterate:
        sigma = scaled.background * progress.state.sigma
        return Iterate(
            state=progress.state,
            n=progress.n,
            seconds=progress.seconds,
            lowest_residual=progress.lowest_residual,
            solves=progress.solves,
            sigma=sigma if known is None else np.where(np.isnan(known), sigma, known),
            truth=truth,
            mesh=scaled.data.mesh,
            space=scaled.space,
        )

    watchers: list[Callback] = [history, monitor, *callbacks]

    def show(current: Iterate) -> None:
        for callback in watchers:
            callback(current)

    progress = start or begin(scaled.problem, method, penalty)
    if not history.records:
        show(as_iterate(progress))
    sweeps = iterate(scaled.problem, method, penalty, stop, progress)
    while not progress.state.stop:  # a run that is resumed at its very end makes no sweep
        before = progress
        progress = progress.stopped("monitor") if monitor.has_waited_enough(progress.n) else next(sweeps)
        if not progress.state.stop:
            show(as_iterate(progress))
        elif scaled.space.any(progress.state.sigma != before.state.sigma):
            # A user's method took a step as it stopped. A monitor chooses among the iterates that it saw.
            if monitor.is_active:
                progress = replace(progress, state=replace(progress.state, sigma=before.state.sigma))
            else:
                history(as_iterate(progress))
    # The sweep that stops a run leaves σ as it was, but it measures that σ's own residual.
    history.correct(as_iterate(progress))
    if progress.state.stop == "discrepancy" and not stop.discrepancy:
        log.warning(
            "the method stopped in spite of stop.discrepancy=false, by a test other than equation.delta"
        )

    # What follows is then the same for such a resumed run.
    scaled.forget()
    chosen = monitor.choose(progress)
    forwards = _linearised(scaled, chosen.state.sigma)
    if forwards and chosen.state.stop != "diverged":
        warn_of_blind_parts(scaled, [nodal_values(each) for each in forwards], method)
    verdict = judge(scaled, chosen.state, forwards, history.residuals[: chosen.n + 1])
    if chosen.n < progress.n:  # its residual is the one that its sweep met
        chosen = replace(chosen, state=replace(chosen.state, residual=float(verdict.residuals.mean())))
    if scaled.space.comm.rank == 0:
        verdict.warn()
    returned = as_iterate(chosen)
    return Finish(
        sigma=scaled.space.gather(returned.sigma),
        returned=returned,
        end=progress,
        stopped_by_truth=monitor.uses_truth,
        verdict=verdict,
    )


def _linearised(scaled: ScaledProblem, sigma: Array) -> list[Linearization] | None:
    try:
        return [each.operator.linearize(sigma) for each in scaled.problem.equations]
    except Diverged:
        return None


def _truth(scaled: ScaledProblem) -> Array | None:
    """This rank's part, which no callback can change."""
    if scaled.data.sigma_true is None or not np.any(scaled.data.sigma_true):
        return None
    truth: Array = scaled.space.restrict(scaled.data.sigma_true)
    truth.flags.writeable = False
    relative = truth / scaled.background
    bounds = scaled.problem.bounds
    is_out_of_reach = ~np.isclose(bounds.clip(relative), relative, rtol=1e-3, atol=0)
    if scaled.space.any(is_out_of_reach & bounds.free):
        log.warning("the truth leaves the box of bounds.lower and bounds.upper, so it is out of reach")
    if scaled.space.any(is_out_of_reach & np.logical_not(bounds.free)):
        log.warning(
            "the truth differs from the σ that data.known_rim or sigma_known holds, so it is out of reach"
        )
    return truth
