"""The one loop that runs a method, for `aet.reconstruct` and for the worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aet.base.arrays import Array
from aet.inverse.composition import nodal_values
from aet.inverse.iteration import Progress, iterate
from aet.inverse.method import Method
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Diverged
from aet.reconstruction.iterate import Callback, Iterate
from aet.reconstruction.monitor import Monitor
from aet.reconstruction.scaled import ScaledProblem


@dataclass(frozen=True, eq=False)
class Finish:
    """How a run ended.

    Attributes:
        sigma: The conductivity on the whole mesh, in the data's units.
        returned: The iterate of that σ. Its state says why the run stopped.
        end: Where the iteration ended, which under `stop.monitor` may be later.
        residuals: The relative residual of each equation.
        predicted: H(σ) for each equation, in the problem's units. None if σ cannot be solved for.
        interior: The quantity at this rank's nodes. It differs from `predicted` if the data are signals.
    """

    sigma: Array
    returned: Iterate
    end: Progress
    residuals: Array
    predicted: Array | None
    interior: Array | None


def run_method(
    scaled: ScaledProblem,
    method: Method,
    penalty: Penalty,
    monitor: Monitor,
    callbacks: Sequence[Callback],
    start: Progress,
) -> Finish:
    """Sweep until the method or a stopping rule ends the run.

    Args:
        scaled: The problem.
        method: What makes each sweep.
        penalty: The penalty that the method is given.
        monitor: Has the stopping rules, and the history that scores each iterate before the callbacks see it.
        callbacks: Each is shown every iterate once, on every rank.
        start: The method's first state, or a later one to go on from.
    """
    problem, history = scaled.problem, monitor.history
    truth = _truth(scaled)
    all_known = scaled.data.known
    known = None if all_known is None else scaled.space.restrict(all_known)

    def as_iterate(progress: Progress) -> Iterate:
        sigma = scaled.background * scaled.conductivity(progress.state.sigma)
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

    progress = start
    if not history.records:
        show(as_iterate(progress))
    sweeps = iterate(problem, method, penalty, monitor.stop, progress)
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

    scaled.forget()  # so that the result does not depend on whether the run was resumed at its end
    chosen = monitor.choose(progress)
    try:
        forwards = [each.operator.linearize(chosen.state.sigma) for each in problem.equations]
    except Diverged:
        forwards = []
    residuals = np.full(len(problem.equations), chosen.state.residual)
    for row, (equation, forward) in enumerate(zip(problem.equations, forwards, strict=False)):
        residuals[row] = problem.data_space.norm(equation.residual(forward.value), problem.p) / equation.size
    if chosen.n < progress.n:  # its residual is the one that its sweep met
        chosen = replace(chosen, state=replace(chosen.state, residual=float(residuals.mean())))
    returned = as_iterate(chosen)
    return Finish(
        sigma=scaled.space.gather(returned.sigma),
        returned=returned,
        end=progress,
        residuals=residuals,
        predicted=np.array([each.value for each in forwards]) if forwards else None,
        interior=np.array([nodal_values(each) for each in forwards]) if forwards else None,
    )


def _truth(scaled: ScaledProblem) -> Array | None:
    """This rank's part, which no callback can change."""
    if scaled.data.sigma_true is None or not np.any(scaled.data.sigma_true):
        return None
    truth: Array = scaled.space.restrict(scaled.data.sigma_true)
    truth.flags.writeable = False
    return truth
