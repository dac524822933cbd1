from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import TIGHT

import aet


@pytest.mark.parametrize(
    ("method", "penalty", "stop", "reason"),
    [
        (aet.TPG(), aet.L1(), aet.Stop(), "discrepancy"),
        (aet.Landweber(), aet.L1(), aet.Stop(max_sweeps=3), "max_sweeps"),
        (aet.Variational(), aet.TV(), aet.Stop(), "converged"),
    ],
)
def test_a_callback_sees_the_start_and_each_sweep_once(data, method, penalty, stop, reason):
    seen = []
    result = aet.reconstruct(data, method, penalty, stop=stop, callback=seen.append)
    history = result.history
    assert result.stop_reason == reason and all(isinstance(each, aet.Iterate) for each in seen)
    assert [each.n for each in seen] == list(history.sweep) == list(range(result.n_delta + 1))
    np.testing.assert_array_equal(seen[0].sigma, 1)
    np.testing.assert_array_equal(seen[-1].sigma, result.sigma)
    assert [each.residual for each in seen[:-1]] + [result.residual] == list(history.residual)
    for name in ("e_L1", "e_TV", "PSNR"):
        assert [aet.score(data, each.sigma)[name] for each in seen] == pytest.approx(list(history[name]))


def test_an_iterate_is_in_the_datas_units_and_its_state_in_the_problems(data):
    in_units = replace(
        data,
        power_density=data.power_density / 0.2,
        exact_power_density=data.exact_power_density / 0.2,
        sigma_true=0.2 * data.sigma_true,
        background=0.2,
    )
    seen = []
    result = aet.reconstruct(in_units, stop=aet.Stop(max_sweeps=2), callback=seen.append)
    last = seen[-1]
    np.testing.assert_array_equal(last.truth, in_units.sigma_true)
    np.testing.assert_array_equal(last.sigma, result.sigma)
    np.testing.assert_allclose(last.state.sigma, result.sigma / 0.2)
    assert last.space.mean(last.sigma) == pytest.approx(np.average(result.sigma, weights=data.mesh.weights))


def test_a_callback_that_writes_to_its_arrays_changes_no_result(data):
    def spoil(iterate):
        iterate.sigma[:] = 7
        with pytest.raises(ValueError, match="read-only"):
            iterate.truth[:] = 7

    plain, spoilt = (aet.reconstruct(data, callback=each) for each in (None, spoil))
    np.testing.assert_array_equal(spoilt.sigma, plain.sigma)
    assert list(spoilt.history.e_L1) == list(plain.history.e_L1)


def test_a_callbacks_error_is_not_taken_for_a_divergence(data):
    def fail(iterate):
        if iterate.n == 2:
            raise OverflowError("mine")

    with pytest.raises(OverflowError, match="mine"):
        aet.reconstruct(data, callback=fail)


def test_without_a_truth_the_scores_are_missing(data):
    seen = []
    history = aet.reconstruct(replace(data, sigma_true=None), callback=seen.append).history
    assert seen[0].truth is None and history.residual.notna().all()
    assert history.e_L1.isna().all() and history.e_L1.dtype == float


def test_the_history_is_that_of_the_command(data, cli):
    done = cli("run", "mesh=coarse", "noise.level=0.04", "solver.tolerance=1e-11", "hydra.run.dir=run")
    assert done.status == 0, done.err
    stored, found = pd.read_csv("run/history.csv"), aet.reconstruct(data, solver=TIGHT).history
    pd.testing.assert_frame_equal(found.assign(seconds=0), stored.assign(seconds=0), rtol=1e-4)
