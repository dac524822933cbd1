"""Best iterates, runs without the discrepancy principle, and the count of solves."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import codes

import aet

BEST = aet.Stop(monitor="e_L1", patience=6, discrepancy=False)


@dataclass
class Descent:
    """A user's method, which reports no residual and knows nothing of `stop.discrepancy`."""

    def start(self, problem, penalty):
        return aet.State(sigma=problem.initial)

    def sweep(self, problem, penalty, state, n):
        equation = problem.equations[n % len(problem.equations)]
        forward = equation.operator.linearize(state.sigma)
        residual = equation.residual(forward.value)
        if problem.space.norm(residual, problem.p) <= 2 * problem.tau * equation.delta:
            return replace(state, stop="discrepancy")
        gradient = forward.adjoint(residual)
        step = 0.3 * (problem.space.norm(residual) / problem.space.norm(gradient)) ** 2
        state.sigma[:] = problem.bounds.clip(state.sigma - step * gradient)  # in place
        return state


@pytest.mark.parametrize(
    ("method", "penalty"),
    [
        (aet.Landweber(), aet.L2()),
        (aet.TPG(), aet.L1()),
        (aet.LevenbergMarquardt(), aet.L2()),
        (aet.Variational(), aet.TV()),
        (Descent(), None),
    ],
)
def test_every_method_returns_its_best_iterate(data, method, penalty):
    seen = []
    result = aet.reconstruct(data, method, penalty, stop=BEST, callback=seen.append)
    errors = [aet.score(data, each.sigma)["e_L1"] for each in seen]
    assert (result.stop_reason, result.n_delta) == ("monitor", np.argmin(errors)) and result.stopped_by_truth
    assert result.n_delta < len(result.history) - 1 <= result.n_delta + BEST.patience
    np.testing.assert_array_equal(result.sigma, seen[result.n_delta].sigma)
    returned = result.history.iloc[result.n_delta]
    assert (result.solves, result.solve_seconds) == (returned.solves, returned.seconds)
    problem = aet.inverse_problem(data)
    assert result.residual == pytest.approx(problem.relative(problem.misfits(result.sigma)), rel=1e-2)


@pytest.mark.parametrize(("method", "each_sweep"), [(aet.Landweber(), 6), (aet.TPG(), 6), (Descent(), 2)])
@pytest.mark.parametrize("assembly", ["auto", "dolfinx"])
def test_without_the_discrepancy_each_step_costs_a_state_and_an_adjoint(data, method, each_sweep, assembly):
    stop = aet.Stop(discrepancy=False, max_sweeps=40)
    result = aet.reconstruct(data, method, stop=stop, solver=aet.Solver(assembly=assembly))
    assert result.stop_reason == "max_sweeps" and aet.reconstruct(data, method).n_delta < 35
    assert (
        list(result.history.solves) == list(each_sweep * np.arange(41)) and result.solves == 40 * each_sweep
    )


@pytest.mark.parametrize(("method", "penalty"), [(aet.TPG(), aet.L1()), (aet.Variational(), aet.TV())])
def test_without_the_discrepancy_a_method_still_knows_the_noise(data, method, penalty):
    on, off = (
        aet.reconstruct(data, method, penalty, stop=aet.Stop(max_sweeps=5, discrepancy=each)).sigma
        for each in (True, False)
    )
    np.testing.assert_array_equal(on, off)


def test_a_score_for_which_higher_is_better_is_maximised(data):
    result = aet.reconstruct(data, stop=replace(BEST, monitor="PSNR"))
    assert result.n_delta == result.history.PSNR.idxmax() > 0


def test_a_score_that_leaves_the_truth_alone_is_not_marked(data):
    scores = {"blind": lambda iterate: abs(iterate.n - 4), "e_L2": aet.L2Error()}
    result = aet.reconstruct(data, stop=replace(BEST, monitor="blind"), scores=scores)
    assert (result.n_delta, len(result.history), result.stopped_by_truth) == (4, 11, False)


def test_a_run_that_ends_otherwise_returns_its_best_too(data):
    scores = {"blind": lambda iterate: abs(iterate.n - 4)}
    capped = aet.reconstruct(data, stop=replace(BEST, monitor="blind", max_sweeps=7), scores=scores)
    assert (capped.stop_reason, capped.n_delta, len(capped.history)) == ("max_sweeps", 4, 8)
    plain = aet.reconstruct(data)
    watched = aet.reconstruct(data, stop=aet.Stop(monitor="blind", patience=500), scores=scores)
    assert (watched.stop_reason, watched.n_delta, len(watched.history)) == ("monitor", 4, len(plain.history))


def test_a_monitored_score_that_fails_chooses_nothing(data):
    scores = {"faulty": lambda iterate: 1 / (3 - iterate.n) + iterate.truth[0]}
    result = aet.reconstruct(data, stop=aet.Stop(monitor="faulty", patience=4), scores=scores)
    np.testing.assert_array_equal(result.sigma, aet.reconstruct(data).sigma)
    assert not result.stopped_by_truth and codes(result) == ["monitor_unused", "score_failed"]


def test_what_cannot_be_monitored_is_refused(data):
    for name in ("SSIM", "e_l1"):
        with pytest.raises(aet.InputError, match=f"stop.monitor must be .* e_L1, e_TV, PSNR.*, not '{name}'"):
            aet.reconstruct(data, stop=aet.Stop(monitor=name))
    with pytest.raises(aet.InputError, match="needs the true σ"):
        aet.reconstruct(replace(data, sigma_true=None), stop=BEST)


def test_a_start_that_stays_the_best_gets_a_warning(data):
    result = aet.reconstruct(data, stop=replace(BEST, monitor="late"), scores={"late": lambda each: each.n})
    assert result.n_delta == 0 and codes(result) == ["still_falling", "residual", "nothing_reconstructed"]


def test_a_step_that_a_method_takes_as_it_stops_is_scored_or_left(data):
    class Last(aet.TPG):
        def sweep(self, problem, penalty, state, n):
            if n == 5:
                return replace(state, sigma=3 * state.sigma, stop="converged")
            return super().sweep(problem, penalty, state, n)

    for stop, is_spoilt in ((aet.Stop(), True), (BEST, False)):
        result = aet.reconstruct(data, Last(), stop=stop)
        error = aet.score(data, result.sigma)["e_L1"]
        assert error == pytest.approx(result.history.e_L1[5]) and (error > 1) == is_spoilt
