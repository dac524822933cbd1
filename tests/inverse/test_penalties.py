"""Each prox, against a general-purpose minimiser."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TIGHT
from scipy import optimize

import aet
from aet.fem import total_variation


@pytest.fixture(scope="module")
def small():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.1))
    return data, replace(aet.inverse_problem(data, solver=TIGHT), bounds=aet.Bounds(0.8, 1.8))


@pytest.mark.parametrize("penalty", [aet.L1(0.7), aet.L1(2, background=0), aet.L2(0.5)])
def test_pointwise_prox_is_optimal(small, penalty):
    _, problem = small
    xi = np.linspace(-4, 5, len(problem.initial))
    z = np.linspace(0.8, 1.8, 10001)[:, None]
    shifted = z - getattr(penalty, "background", 0)
    objective = shifted**2 / (2 * penalty.beta) + isinstance(penalty, aet.L1) * np.abs(shifted) - xi * z
    np.testing.assert_allclose(
        penalty.prox(problem, xi, problem.initial), z[objective.argmin(axis=0), 0], atol=1e-4
    )


@pytest.mark.parametrize("bounds", [aet.Bounds(), aet.Bounds(0.95, 1.8)])
def test_tv_prox_is_optimal(small, bounds):
    data, problem = small
    problem, penalty = replace(problem, bounds=bounds), aet.TV(0.01, smoothing=0.05)
    mesh = aet.Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells)
    target = data.sigma_true + 0.3 * np.random.default_rng(1).standard_normal(len(mesh.points)) - 0.1

    def objective(z):
        gradient = np.einsum("cdk,ck->cd", mesh.hat_gradients, z[mesh.cells])
        length = np.sqrt((gradient**2).sum(axis=1) + penalty.smoothing**2)
        pulls = np.einsum("c,cd,cdk->ck", mesh.volumes / length, gradient, mesh.hat_gradients)
        slope = mesh.weights * (z - target) / penalty.beta + np.bincount(mesh.cells.ravel(), pulls.ravel())
        return mesh.weights @ (z - target) ** 2 / (2 * penalty.beta) + mesh.volumes @ length, slope

    box, options = [(bounds.lower, bounds.upper)] * len(target), {"ftol": 0, "gtol": 1e-10}
    expected = optimize.minimize(objective, bounds.clip(target), jac=True, bounds=box, options=options).x
    found = problem.space.gather(
        penalty.prox(problem, problem.space.restrict(target) / penalty.beta, problem.initial)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert (found.max() == bounds.upper) == (bounds.upper < 2)


def duality_gap(mesh, z, target, pull, smoothing, bounds):
    """Half the pull times ‖z − the minimiser‖² is at most this, whatever found z."""
    gradient = np.einsum("cdk,ck->cd", mesh.hat_gradients, z[mesh.cells])
    dual = gradient / np.sqrt((gradient**2).sum(axis=1) + smoothing**2)[:, None]
    pulls = np.einsum("c,cd,cdk->ck", mesh.volumes, dual, mesh.hat_gradients)
    free = target - np.bincount(mesh.cells.ravel(), pulls.ravel()) / (pull * mesh.weights)
    best = bounds.clip(free)
    return pull * mesh.weights @ ((z - best) * ((z + best) / 2 - free))


@pytest.mark.parametrize("whole_steps", [0, total_variation._WHOLE_STEPS])
@pytest.mark.parametrize("bounds", [aet.Bounds(), aet.Bounds(0.9, 1.2)])
@pytest.mark.parametrize("pull", [0.1, 1, 30])
def test_tv_prox_converges_from_anywhere(small, monkeypatch, whole_steps, bounds, pull):
    """With no whole steps, the safeguard does it all."""
    monkeypatch.setattr(total_variation, "_WHOLE_STEPS", whole_steps)
    data, problem = small
    mesh, space = aet.Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells), problem.space
    loose, rng = aet.inverse_problem(data).variation, np.random.default_rng(0)
    for size in (1, 30, 1e3, 1e8, 1e300):
        target, start = size * rng.standard_normal(len(mesh.points)), rng.uniform(0, 25, len(mesh.points))
        exact, rough = (
            space.gather(each.prox(space.restrict(target), pull, 0.01, bounds, start))
            for each in (problem.variation, loose)
        )
        assert duality_gap(mesh, exact, target, pull, 0.01, bounds) < 1e-6 * pull
        np.testing.assert_allclose(rough, exact, rtol=0.01, atol=0.01)


def test_tv_prox_ends_where_whole_newton_steps_cycle(small):
    """Without the safeguard, about one in ten of these is still going after 200 steps."""
    data, problem = small
    mesh, space = aet.Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells), problem.space
    for seed in range(100, 130):
        target = 30 * np.random.default_rng(seed).standard_normal(len(mesh.points))
        problem.variation.forget()
        z = problem.variation.prox(target, 1.0, 1e-4, aet.Bounds(), problem.initial)
        assert duality_gap(mesh, space.gather(z), space.gather(target), 1.0, 1e-4, aet.Bounds()) < 1e-6


@pytest.mark.parametrize("penalty", [aet.L1(), aet.L1(0.5, 0), aet.L1(1, 1.5), aet.L2(3), aet.TV()])
def test_the_first_subgradient_gives_the_background(small, penalty):
    _, problem = small
    np.testing.assert_allclose(penalty.prox(problem, penalty.subgradient(problem), problem.initial), 1)
