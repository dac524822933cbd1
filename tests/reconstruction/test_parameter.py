"""`parameter="log"`, which holds for every drive and kind of data since it is a map before the model."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT, codes

import aet
from aet.inverse.parametrisation import Logarithmic
from aet.reconstruction.preparation import UnscaledProblem
from aet.reconstruction.unknown import parametrised

WIDE = aet.Bounds(1e-3, 1e3)
KINDS = {
    "currents": {},
    "voltages": {"currents": aet.LinearVoltages()},
    "current density": {"quantity": "current_density", "known_rim": 0.05},
    "cross terms": {"quantity": "cross_terms"},
    "signals": {"currents": aet.ElectrodeCurrents(), "ultrasound": aet.Ultrasound(), "known_rim": 0.03},
}


def with_a_disk(value):
    body = aet.Shapes([{"shape": "disk", "center": [0.1, 0.05], "radius": 0.2, "value": value}])
    return aet.simulate(body, COARSE)


@pytest.fixture(scope="module", params=KINDS)
def any_data(request):
    return aet.simulate(aet.phantom("heart_lungs"), COARSE, **KINDS[request.param])


def test_the_operator_has_its_derivative_and_adjoint(any_data):
    linear = UnscaledProblem.of(any_data, p=1.1, solver=TIGHT).prepared(1.0)
    problem = parametrised(linear, Logarithmic()).problem
    rng = np.random.default_rng(0)
    unknown = problem.bounds.clip(rng.uniform(-0.5, 2, len(problem.initial)))
    direction, dual = rng.standard_normal(len(unknown)), rng.standard_normal(len(problem.data_space.weights))
    operator = problem.equations[1].operator
    assert aet.adjoint_error(operator, problem.space, unknown, direction, dual) < 1e-9
    assert aet.taylor_order(operator, problem.space, unknown, direction) > 1.9
    assert problem.misfits(unknown) == pytest.approx(linear.problem.misfits(np.exp(unknown - 1)), rel=1e-8)


def test_all_priors_work_together(any_data):
    start = (1 + any_data.sigma_true) / 2
    penalty = aet.TGV(edges=any_data.sigma_true)
    result = aet.reconstruct(
        any_data, aet.Variational(), penalty, initial=start, parameter="log", holdout=0.1
    )
    assert result.fits and result.measures["e_L1"] < 0.3 * result.history.e_L1[0]
    assert 0.8 < result.measures["validation"] < 1.3


def test_a_high_contrast_is_found_and_a_linear_run_suggests_it():
    data = with_a_disk(100)
    inside = data.sigma_true == 100
    linear, log = (
        aet.reconstruct(data, aet.Variational(), aet.TV(), bounds=WIDE, parameter=each)
        for each in ("linear", "log")
    )
    assert np.median(linear.sigma[inside]) < 40 and 50 < np.median(log.sigma[inside]) < 150
    assert "high_contrast" in codes(linear, "warning") and "high_contrast" not in codes(log)
    assert "high_contrast" not in codes(aet.reconstruct(with_a_disk(4), aet.Variational(), aet.TV()))


@pytest.mark.parametrize("value", [0.01, 100])
def test_bounds_known_values_and_scores_stay_in_sigma(value):
    data = with_a_disk(value)
    known = np.where(data.mesh.points[:, 0] < -0.4, 1.1, np.nan)
    keywords = {"bounds": aet.Bounds(0.3, 3), "stop": aet.Stop(max_sweeps=15), "parameter": "log"}
    result = aet.reconstruct(replace(data, sigma_known=known), aet.TPG(), aet.L1(background=0), **keywords)
    assert result.sigma.min() >= 0.3 and result.sigma.max() <= 3 and "bounds" in codes(result)
    assert np.median(result.sigma[data.sigma_true == value]) == pytest.approx(np.clip(value, 0.3, 3))
    assert (result.sigma[known == 1.1] == 1.1).all()
    assert result.measures["e_L1"] == pytest.approx(aet.score(data, result.sigma)["e_L1"])


def test_the_uncertainty_map_depends_on_sigma_alone(data):
    linear, log = (
        aet.reconstruct(data, initial=data.sigma_true, parameter=each, uncertainty=True)
        for each in ("linear", "log")
    )
    assert linear.n_delta == log.n_delta == 0
    np.testing.assert_allclose(log.sigma_uncertainty, linear.sigma_uncertainty, rtol=0.01)


def test_another_parameter_is_refused(data):
    with pytest.raises(aet.InputError, match="parameter must be linear or log, not 'exp'"):
        aet.reconstruct(data, parameter="exp")
