from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np
import psutil
import pytest
from helpers import COARSE, TIGHT
from solving import power_densities

import aet
from aet.data.norms import norms
from aet.inverse.iteration import begin, iterate
from aet.inverse.misfit import Misfit
from aet.setup.noise import add_noise

PENALTIES = [aet.L1(), aet.L1(background=0), aet.L2(), aet.TV()]


def e_l1(data, sigma):
    return aet.score(data, sigma)["e_L1"]


@pytest.mark.parametrize("penalty", [aet.L1(), aet.TV()])
def test_tpg_without_momentum_is_landweber(data, penalty):
    tpg, landweber = (
        aet.reconstruct(data, method, penalty) for method in (aet.TPG(safeguard=0), aet.Landweber())
    )
    assert tpg.n_delta == landweber.n_delta > 5
    np.testing.assert_array_equal(tpg.sigma, landweber.sigma)


def test_a_landweber_step_is_the_papers(data):
    problem = aet.inverse_problem(data, solver=TIGHT)
    problem = replace(problem, equations=problem.equations[:1])
    method, penalty, weights = aet.Landweber(), aet.L2(), problem.space.weights
    forward = problem.equations[0].operator.linearize(problem.initial)
    r = forward.value - problem.equations[0].data
    gradient = forward.adjoint(np.abs(r) ** 0.1 * np.sign(r))
    expected = 1 - 1.8 * (1 - 1 / 1.05) * (weights @ np.abs(r) ** 1.1) / (weights @ gradient**2) * gradient
    np.testing.assert_allclose(
        method.sweep(problem, penalty, method.start(problem, penalty), 0).sigma, expected
    )


def algorithm_1(problem, penalty, safeguard):
    """As the paper prints it, with its indices. Returns n_δ, σ and the steps that were skipped on the way."""
    space, tau, xi, skipped = problem.space, 1.05, [penalty.subgradient(problem)] * 2, 0
    for n in count():
        sigma, mus = penalty.prox(problem, xi[-1], problem.initial), []
        for equation in problem.equations:
            m = safeguard * space.weights.sum() / (penalty.beta * equation.size**2)
            room = 4 / (2 * penalty.beta) * m * (tau * equation.delta) ** 2
            distance = space.norm(xi[-1] - xi[-2])
            weight = min(-0.5 + np.sqrt(0.25 + room / distance**2), n / (n + 3)) if distance else 0
            zeta = xi[-1] + weight * (xi[-1] - xi[-2])
            forward = equation.operator.linearize(penalty.prox(problem, zeta, sigma))
            r = forward.value - equation.data
            gradient, size = forward.adjoint(np.abs(r) ** 0.1 * np.sign(r)), space.norm(r, 1.1)
            mu = 1.8 * (1 - 1 / tau) * size**0.2 / space.norm(gradient) ** 2 * size**0.9
            mus.append(mu * (size > tau * equation.delta))
            xi.append(zeta - mus[-1] * gradient)
        if not any(mus):
            return n, sigma, skipped
        skipped += mus.count(0)


@pytest.mark.parametrize(("penalty", "seed"), [(aet.L1(), 2), (aet.TV(1.0), 0)])
def test_coasting_is_algorithm_1_as_printed(penalty, seed):
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.06), noise=aet.Gaussian(0.08, seed))
    problem = aet.inverse_problem(data, solver=TIGHT)
    n_delta, sigma, skipped = algorithm_1(problem, penalty, 30)
    assert skipped > 0, "the case must tell coasting from dropping"
    result = aet.reconstruct(data, aet.TPG(safeguard=30, coast=True), penalty, solver=TIGHT)
    assert (result.stop_reason, result.n_delta) == ("discrepancy", n_delta)
    np.testing.assert_allclose(result.sigma, problem.space.gather(sigma), rtol=1e-4)
    assert result.residual == pytest.approx(problem.relative(problem.misfits(sigma)), rel=1e-4)
    dropped = aet.reconstruct(data, aet.TPG(safeguard=30), penalty, solver=TIGHT)
    assert not np.allclose(dropped.sigma, result.sigma, rtol=1e-3)


def test_a_subclass_of_tpg_keeps_its_positional_arguments():
    @dataclass(frozen=True)
    class Mine(aet.TPG):
        gain: float = 1.0

    mine = Mine(1.8, None, "safeguarded", 3, 5, 2.0)
    assert (mine.gain, mine.coast) == (2.0, False)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("method", [aet.Landweber(), aet.TPG(), aet.TPG(rule="nesterov")])
def test_the_returned_conductivity_meets_the_discrepancy_for_every_current(data, method, penalty):
    result = aet.reconstruct(data, method, penalty)
    misfits = norms(
        data.mesh, power_densities(data.mesh, data.currents, result.sigma) - data.power_density, 1.1
    )
    deltas = norms(data.mesh, data.exact_power_density - data.power_density, 1.1)
    assert result.stop_reason == "discrepancy"
    assert (misfits <= 1.05 * deltas * (1 + 1e-4)).all()
    # A penalty that does not favour a flat background leaves the noise in it.
    left = 0.4 if penalty in (aet.L1(), aet.TV()) else 0.6
    assert e_l1(data, result.sigma) < left * e_l1(data, np.ones_like(result.sigma))


@pytest.mark.parametrize("penalty", [aet.L1(), aet.TV()])
def test_tpg_needs_fewer_sweeps(data, penalty):
    landweber, tpg = (
        aet.reconstruct(data, method, penalty).n_delta for method in (aet.Landweber(), aet.TPG())
    )
    assert landweber > 1.3 * tpg


@pytest.mark.parametrize("method", [aet.Landweber(step=0.9), aet.TPG(step=0.9, safeguard=0.05)])
@pytest.mark.parametrize("penalty", [aet.L1(), aet.TV()])
def test_the_bregman_distance_decreases(method, penalty):
    """The proof's conditions: the truth solves the equations, lies near the start, and c₁ > 0."""
    weak = aet.Shapes([{"shape": "disk", "center": [0.1, 0], "radius": 0.2, "value": 1.2}])
    data = aet.simulate(weak, COARSE, noise=aet.Gaussian(0.002))
    exact = power_densities(data.mesh, data.currents, data.sigma_true)
    noisy = add_noise(data.mesh, exact, aet.Gaussian(0.002), 1.1)
    data = replace(data, power_density=noisy, exact_power_density=exact, model_error=0.0)
    problem = replace(aet.inverse_problem(data, solver=TIGHT), tau=2.0)
    space, truth = problem.space, problem.space.restrict(data.sigma_true)

    def theta(z):
        if isinstance(penalty, aet.TV):
            return space.norm(z) ** 2 / (2 * penalty.beta) + problem.variation.value(z, penalty.smoothing)
        return space.norm(z - 1) ** 2 / (2 * penalty.beta) + space.norm(z - 1, 1)

    start = begin(problem, method, penalty)
    states = [
        each.state for each in (start, *iterate(problem, method, penalty, aet.Stop(max_sweeps=25), start))
    ][:-1]
    distances = [
        theta(truth) - theta(each.sigma) - space.inner(each.xi, truth - each.sigma) for each in states
    ]
    assert len(distances) > 4
    assert all(0 <= later < earlier for earlier, later in pairwise(distances))


def test_a_run_that_reaches_the_limit_says_so(data):
    result = aet.reconstruct(data, stop=aet.Stop(max_sweeps=2))
    assert (result.stop_reason, result.n_delta, result.steps) == ("max_sweeps", 2, 6)


def test_a_run_that_converges_at_the_limit_has_converged(data):
    needed = aet.reconstruct(data).n_delta
    assert aet.reconstruct(data, stop=aet.Stop(max_sweeps=needed)).stop_reason == "discrepancy"


def test_a_run_that_diverges_says_so(data):
    assert aet.reconstruct(data, aet.TPG(step=100, rule="nesterov"), aet.L2()).stop_reason == "diverged"


def test_a_run_that_bounces_between_the_bounds_is_no_fit(data):
    """Rounding decides whether its residual ever passes the mark for divergence."""
    result = aet.reconstruct(data, aet.TPG(step=500, rule="nesterov"), aet.L2(), stop=aet.Stop(max_sweeps=50))
    assert result.stop_reason in ("diverged", "max_sweeps")
    assert not result.fits


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("step", [1e4, 1e300])
@pytest.mark.parametrize("bounds", [aet.Bounds(), aet.Bounds(1e-300, 1e300)])
@pytest.mark.parametrize("penalty", [aet.L2(), aet.TV(1.0)])
def test_a_run_that_blows_up_ends_as_diverged(data, step, bounds, penalty):
    method = aet.TPG(step=step, rule="nesterov", coast=True)
    result = aet.reconstruct(data, method, penalty, bounds=bounds, stop=aet.Stop(max_sweeps=30))
    assert result.stop_reason == "diverged" and np.isfinite(result.sigma).all()


def test_data_that_the_start_explains_need_no_sweep():
    data = aet.simulate(aet.phantom("uniform"), COARSE)
    result = aet.reconstruct(data)
    assert (result.stop_reason, result.n_delta) == ("discrepancy", 0)
    assert aet.score(data, result.sigma) == {"e_L1": 0, "e_TV": None, "PSNR": None, "SSIM": 1}


def test_a_half_arc_sees_its_own_side_best():
    mirrored = aet.Shapes(
        [{"shape": "disk", "center": [0, y], "radius": 0.13, "value": 2} for y in (-0.27, 0.27)]
    )
    data = aet.simulate(mirrored, COARSE, aet.LimitedCurrents(180), aet.Gaussian(0.04))
    result = aet.reconstruct(data)
    error, near = data.mesh.weights * np.abs(result.sigma - data.sigma_true), data.mesh.points[:, 1] > 0
    assert result.stop_reason == "discrepancy"
    assert error[near].sum() < 0.6 * error[~near].sum()


@pytest.mark.parametrize("noise", [aet.Gaussian(0.04), aet.Impulse(0.04)])
def test_the_variational_method_beats_tpg(noise):
    data = aet.simulate(aet.phantom("heart_lungs"), aet.Disk(0.025), noise=noise)
    tpg, minimised = (aet.reconstruct(data, method, aet.TV()) for method in (aet.TPG(), aet.Variational()))
    assert minimised.stop_reason == "converged"
    assert aet.score(data, minimised.sigma)["PSNR"] > aet.score(data, tpg.sigma)["PSNR"] + 2


def test_impulses_need_the_robust_misfit():
    data = aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Impulse(0.08))
    methods = aet.Variational(), aet.Variational(misfit="least_squares")
    robust, squares = (e_l1(data, aet.reconstruct(data, method, aet.TV()).sigma) for method in methods)
    assert robust < 0.5 * squares


def test_the_variational_result_is_a_minimiser(data):
    problem, method, penalty = (
        aet.inverse_problem(data, solver=TIGHT),
        aet.Variational(tolerance=1e-4),
        aet.TV(),
    )
    *_, last = iterate(problem, method, penalty, aet.Stop(), begin(problem, method, penalty))
    misfit, sigma = Misfit(problem, robust=False), last.state.sigma

    def objective(z):
        return misfit.at(z).value + last.state.alpha * problem.variation.value(z, penalty.smoothing)

    towards_truth = problem.space.restrict(data.sigma_true) - sigma
    for direction in (towards_truth, sigma, sigma - 1):
        assert objective(sigma) < min(objective(sigma + step * direction) for step in (-2e-3, 2e-3))


@pytest.mark.parametrize("method", [aet.TPG(), aet.Variational()])
def test_no_method_sees_the_truth(data, method):
    blind = replace(data, sigma_true=None)
    np.testing.assert_array_equal(*(aet.reconstruct(each, method, aet.TV()).sigma for each in (data, blind)))


def test_every_method_and_penalty_works_in_3d():
    data = aet.simulate(aet.phantom("spheres"), aet.Ball(0.09), noise=aet.Gaussian(0.02))
    pairs = [
        (method, penalty)
        for method in (aet.Landweber(), aet.TPG())
        for penalty in (aet.L1(), aet.L2(), aet.TV())
    ]
    for method, penalty in [*pairs, (aet.Variational(), aet.TV())]:
        result = aet.reconstruct(data, method, penalty, solver=aet.Solver(preconditioner="amg"))
        assert result.stop_reason in ("discrepancy", "converged")
        assert aet.score(data, result.sigma)["PSNR"] > aet.score(data, np.ones_like(result.sigma))["PSNR"] + 2
    assert len(aet.plot(data, result.sigma).axes) == 2 * 3 * 3


def test_memory_is_flat_over_a_thousand_sweeps(data):
    problem = aet.inverse_problem(replace(data, noise_level=1e-4, model_error=0.0))
    method, penalty, memory = aet.Landweber(), aet.L1(), []
    for _ in iterate(problem, method, penalty, aet.Stop(max_sweeps=1000), begin(problem, method, penalty)):
        memory.append(psutil.Process().memory_info().rss)
    # One leaked nodal vector a step would be 20 MB.
    assert len(memory) > 1000 and memory[-1] - memory[50] < 2e6
