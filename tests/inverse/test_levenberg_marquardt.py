from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT

import aet


def test_a_step_solves_the_normal_equations():
    problem = aet.inverse_problem(aet.simulate(aet.phantom("heart_lungs"), aet.Disk(0.15)), solver=TIGHT)
    method, penalty, weights = aet.LevenbergMarquardt(tolerance=1e-7), aet.L2(2.0), problem.space.weights
    start = method.start(problem, penalty)
    matrix, load = np.diag(start.damping / penalty.beta * weights), 0
    for each in problem.equations:
        forward = each.operator.linearize(start.sigma)
        jacobian = np.transpose([forward.derivative(unit) for unit in np.eye(len(weights))])
        matrix += (weighted := jacobian.T * weights / each.size**2) @ jacobian
        load -= weighted @ each.residual(forward.value)
    after = method.sweep(problem, penalty, start, 0)
    np.testing.assert_allclose(after.sigma - start.sigma, np.linalg.solve(matrix, load), atol=1e-6)
    assert after.damping == start.damping / 2


@pytest.mark.parametrize("penalty", [aet.L2(), aet.L1(), aet.TV()], ids=["l2", "l1", "tv"])
@pytest.mark.parametrize("phantom", ["geometry", "brain", "heart_lungs"])
def test_it_stops_soon_and_no_worse_than_tpg(phantom, penalty):
    data = aet.simulate(aet.phantom(phantom), COARSE)
    newton, tpg = (aet.reconstruct(data, method, penalty) for method in (aet.LevenbergMarquardt(), aet.TPG()))
    assert newton.stop_reason == "discrepancy" and newton.n_delta <= 12
    assert aet.score(data, newton.sigma)["e_L1"] <= aet.score(data, tpg.sigma)["e_L1"]


def test_impulses_do_not_keep_it_from_stopping():
    data = aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Impulse(0.04))
    result = aet.reconstruct(data, aet.LevenbergMarquardt(), aet.TV())
    assert result.stop_reason == "discrepancy" and aet.score(data, result.sigma)["e_L1"] < 0.03


def test_it_ends_on_data_that_no_conductivity_fits():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.1))
    result = aet.reconstruct(replace(data, currents=data.currents[::-1]), aet.LevenbergMarquardt(), aet.L2())
    assert result.stop_reason == "stalled" and not result.fits
