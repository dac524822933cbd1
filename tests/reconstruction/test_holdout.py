from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT
from solving import power_densities

import aet


class Peeking:
    """Keeps the problem that it is given, and returns the start."""

    def start(self, problem, penalty):
        self.problem = problem
        return aet.State(sigma=problem.initial)

    def sweep(self, problem, penalty, state, n):
        return replace(state, stop="converged")


def hidden_in(data, holdout=0.1):
    aet.reconstruct(data, method := Peeking(), holdout=holdout)
    return ~np.array([each.observed for each in method.problem.equations])


def test_the_hidden_values_follow_the_seed(data, tmp_path):
    hidden = hidden_in(data)
    assert hidden.mean() == pytest.approx(0.1, abs=0.02) and (hidden[0] != hidden[1]).any()
    other = hidden_in(aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04, seed=1)))
    assert (hidden & other).mean() < 0.03
    data.save(tmp_path / "data.npz")
    assert (hidden_in(aet.load(tmp_path / "data.npz")) == hidden).all()
    assert (hidden_in(aet.load(tmp_path / "data.npz", noise=aet.Gaussian(None, seed=1))) == other).all()


@pytest.mark.parametrize("method", [aet.TPG(), aet.Variational()])
def test_the_method_does_not_see_them(data, method):
    spoilt = replace(data, interior_data=data.interior_data * np.where(hidden_in(data), 3, 1))
    first, second = (aet.reconstruct(each, method, aet.TV(), holdout=0.1) for each in (data, spoilt))
    np.testing.assert_array_equal(first.sigma, second.sigma)
    assert first.fits and second.measures["validation"] > 10 * first.measures["validation"]


def test_validation_is_their_residual_in_deviations_of_the_noise(data):
    hidden = hidden_in(data, 0.3)
    result = aet.reconstruct(data, aet.Variational(), aet.TV(), holdout=0.3, solver=TIGHT)
    deviations = (data.interior_data - data.exact_interior_data).std(axis=1, keepdims=True)
    residuals = (power_densities(data.mesh, data.currents, result.sigma) - data.interior_data) / deviations
    assert result.measures["validation"] == pytest.approx(np.sqrt(np.mean(residuals[hidden] ** 2)), rel=0.04)
    assert result.history.validation.iloc[-1] == result.measures["validation"]
    assert "validation" not in aet.reconstruct(data).history


def test_it_stops_a_run_without_a_truth(data):
    stop = aet.Stop(monitor="validation", discrepancy=False, patience=15, max_sweeps=300)
    result = aet.reconstruct(replace(data, sigma_true=None), aet.TPG(), aet.L2(), holdout=0.2, stop=stop)
    assert result.stop_reason == "monitor" and not result.stopped_by_truth
    assert result.n_delta == result.history.validation.idxmin()
    watched = aet.reconstruct(data, aet.TPG(), aet.L2(), holdout=0.2, stop=stop).history.PSNR
    assert aet.score(data, result.sigma)["PSNR"] > max(watched.max() - 0.5, watched.iloc[-1])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"holdout": 1}, "holdout must be 0 or more, and below 1"),
        ({"holdout": -0.1}, "holdout must be"),
        ({"holdout": "a tenth"}, "holdout must be"),
        ({"holdout": 1e-9}, "holdout=1e-09 hides none"),
        ({"holdout": 1 - 1e-9}, "hides a whole row"),
        ({"stop": aet.Stop(monitor="validation")}, "holdout adds validation"),
        ({"holdout": 0.1, "scores": {"validation": aet.L2Error()}}, "scores.validation needs another name"),
    ],
)
def test_bad_input_is_refused(data, keywords, cause):
    with pytest.raises(aet.InputError, match=cause):
        aet.reconstruct(data, **keywords)


def test_without_it_the_name_is_still_free(data):
    assert aet.reconstruct(data, scores={"validation": aet.L2Error()}).measures["validation"] < 0.2
