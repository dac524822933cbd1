"""σ stays where it is known."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT, by_code, codes
from scipy.optimize import minimize

import aet


@dataclass
class Unbounded:
    """A user's penalty that takes no notice of the bounds."""

    beta: float = 1.0

    def subgradient(self, problem):
        return np.ones_like(problem.initial)

    def prox(self, problem, xi, near):
        return np.maximum(xi, 0.1)


@pytest.fixture(scope="module")
def partly_known(data):
    """On the upper half, which has inclusions."""
    return replace(data, sigma_known=np.where(data.mesh.points[:, 1] > 0, data.sigma_true, np.nan))


@pytest.mark.parametrize(
    ("method", "penalty"),
    [
        (aet.Landweber(), aet.L2()),
        (aet.TPG(), aet.L1()),
        (aet.TPG(), aet.TV()),
        (aet.TPG(), Unbounded()),
        (aet.Variational(), aet.TV()),
        (aet.LevenbergMarquardt(), aet.TV()),
    ],
)
def test_every_iterate_has_the_known_values(data, partly_known, method, penalty):
    is_known = np.isfinite(partly_known.sigma_known)
    seen = []
    result = aet.reconstruct(partly_known, method, penalty, callback=lambda each: seen.append(each.sigma))
    assert result.fits and result.n_delta > 1
    assert (np.array(seen)[:, is_known] == data.sigma_true[is_known]).all()
    unaided = aet.reconstruct(data, method, penalty)
    assert aet.score(data, result.sigma)["e_L1"] < 0.8 * aet.score(data, unaided.sigma)["e_L1"]


def test_the_tv_prox_is_the_minimiser_over_the_other_nodes():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.16))
    x = data.mesh.points[:, 0]
    known = np.where(x > 0.2, 30 * x, np.nan)  # partly above the box
    problem = aet.inverse_problem(replace(data, sigma_known=known), solver=TIGHT, p=2)
    bounds = replace(problem.bounds, upper=2.5)
    target, free = 2 + np.sin(9 * x), np.isnan(known)

    def energy(values):
        z = known.copy()
        z[free] = values
        return 15 * problem.space.norm(z - target) ** 2 + problem.variation.value(z, 0.5)

    found = problem.variation.prox(target, 30.0, 0.5, bounds, problem.initial)
    best = minimize(energy, target[free].clip(None, 2.5), bounds=[(0.05, 2.5)] * free.sum(), tol=1e-13)
    assert (found[~free] == known[~free]).all() and found[free].max() == 2.5
    np.testing.assert_allclose(found[free], best.x, atol=1e-3)


def test_the_operator_and_its_adjoint_leave_the_known_nodes_out(partly_known):
    problem = aet.inverse_problem(partly_known, solver=TIGHT)
    operator, sigma = problem.equations[0].operator, problem.initial
    direction, dual = np.random.default_rng(0).standard_normal((2, len(sigma)))
    assert aet.adjoint_error(operator, problem.space, sigma, direction, dual) < 1e-9
    assert aet.taylor_order(operator, problem.space, sigma, direction) > 1.9
    assert not operator.linearize(sigma).adjoint(dual)[np.isfinite(partly_known.sigma_known)].any()


@pytest.mark.parametrize("source", [COARSE, aet.Ball(0.1)], ids=["2D", "3D"])
def test_the_rim_is_measured_in_extents_and_yields_to_sigma_known(source):
    unit = source.build()
    mesh = aet.Mesh(40 * unit.points + 5, unit.cells)
    depth = 0.5 - np.linalg.norm(unit.points, axis=1)
    data = aet.Dataset(mesh, None, unit.points.T, 0.0, background=3.0, known_rim=0.15)
    assert (data.known[depth < 0.14] == 3).all() and np.isnan(data.known[depth > 0.16]).all()
    given = np.where(unit.points[:, 0] > 0, 7, np.nan)
    assert (replace(data, sigma_known=given).known[unit.points[:, 0] > 0] == 7).all()


@pytest.mark.parametrize("two_step", [False, True])
def test_signals_hold_the_rim_too(two_step):
    sound = aet.Ultrasound(transducers=12, reference=True, two_step=two_step)
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.05), ultrasound=sound, known_rim=0.05)
    result = aet.reconstruct(data, aet.Variational(), aet.TV())
    assert result.fits and (result.sigma[data.mesh.boundary] == 1).all() and result.sigma.max() > 1.5


def test_known_values_outside_the_box_are_no_bound_to_rest_on():
    insert = aet.Shapes(background=1.0)

    def phantom(points):
        return np.where(np.linalg.norm(points, axis=1) < 0.1, 50.0, insert(points))

    data = aet.simulate(phantom, COARSE, noise=aet.Gaussian(0.04))
    data = replace(data, background=1.0, sigma_known=np.where(data.sigma_true > 1, 50.0, np.nan))
    result = aet.reconstruct(data, aet.TPG(), aet.TV())
    assert result.sigma.max() == 50 and not {"bounds", "truth_out_of_reach"} & {*codes(result)}


def test_a_rim_that_is_not_the_truth_gets_a_warning_and_a_cause(data):
    found = by_code(aet.reconstruct(replace(data, known_rim=0.3), stop=aet.Stop(max_sweeps=150)))
    assert found["truth_out_of_reach"].evidence["held"] > 0 and "data.known_rim" in found["residual"].message
