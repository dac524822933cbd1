"""What a reconstruction finds, and how it behaves among threads and signals."""

import os
import signal
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import COARSE, by_code, codes

import aet


def with_a_disk(value, noise=0.02):
    phantom = aet.Shapes([{"shape": "disk", "center": [0.15, 0.1], "radius": 0.13, "value": value}])
    return aet.simulate(phantom, COARSE, noise=aet.Gaussian(noise))


def test_a_region_on_a_bound_comes_first_and_the_noise_is_not_blamed(caplog):
    result = aet.reconstruct(with_a_disk(0.01), aet.Variational(), aet.TV())
    assert codes(result) == ["bounds", "residual", "truth_out_of_reach"] and not result.fits
    assert result.findings[0].evidence["share"] == np.mean(result.sigma == 0.05) > 0.05
    assert sorted(caplog.messages) == sorted(map(str, result.findings))


def test_a_start_that_is_returned_is_called_so():
    result = aet.reconstruct(with_a_disk(2, noise=0.5))
    assert codes(result) == ["nothing_reconstructed"] and (result.sigma == 1).all()
    assert result.findings[0].evidence == {"residual": result.residual, "tolerance": 0.525}


def test_levenberg_marquardt_stops_when_it_stalls():
    setting = {"noise": aet.Gaussian(0.04), "quantity": "cross_terms", "known_rim": 0.08}
    data = aet.simulate(aet.phantom("heart_lungs"), COARSE, aet.LimitedCurrents(), **setting)
    result = aet.reconstruct(data, aet.LevenbergMarquardt())
    stall = by_code(result)["stalled"].evidence
    assert result.stop_reason == "stalled" and stall["residual"] > stall["tolerance"]
    assert result.measures["e_L1"] < 1.2 * result.history.e_L1.min() < 0.06


def test_short_steps_are_no_stall(data):
    result = aet.reconstruct(data, aet.LevenbergMarquardt(damping=300, decay=0.7))
    assert (
        result.stop_reason == "discrepancy" and result.history.residual[2] > 0.98 * result.history.residual[0]
    )


@pytest.mark.parametrize("penalty", [aet.L1(), aet.TV()], ids=["l1", "tv"])
def test_a_constant_momentum_stops_by_the_discrepancy_principle(data, penalty):
    @dataclass(frozen=True)
    class Heavy(aet.TPG):
        def combination(self, problem, penalty, equation, momentum, n):
            return 0.6

    result = aet.reconstruct(data, Heavy(), penalty)
    assert result.stop_reason == "discrepancy" and result.residual < 1.01 * result.measures["tolerance"]


def test_a_second_result_has_all_its_findings(tmp_path):
    np.save(tmp_path / "a.npy", np.full((2, 2), 1.5))
    phantom, solver = aet.Image(tmp_path / "a.npy"), aet.Solver(petsc={"ksp_tpye": "cg"})
    first, second = (aet.reconstruct(aet.simulate(phantom, COARSE), solver=solver) for _ in range(2))
    assert {"input", "unused_option"} <= {*codes(first)} and codes(second) == codes(first)


def test_the_measures_are_the_results_own(data):
    result = aet.reconstruct(data, scores={"e_L2": aet.L2Error()})
    of_result = {name: getattr(result, name) for name in ("n_delta", "solves", "steps", "residual")}
    expected = of_result | aet.score(data, result.sigma) | {"e_L2": result.history.e_L2.iloc[-1]}
    assert {name: result.measures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("place", ["setUp", "apply"])
@pytest.mark.parametrize("options", [{}, {"ksp_max_it": "50"}])
def test_ctrl_c_inside_petsc_is_a_keyboard_interrupt(data, monkeypatch, place, options):
    from aet.fem.cholesky import Cholesky

    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Cholesky, place, lambda *_: signal.raise_signal(signal.SIGINT))
        aet.reconstruct(data, solver=aet.Solver(petsc=options))
    signal.signal(signal.SIGINT, inherited)
    assert aet.reconstruct(data).fits


IN_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import aet

def image(size):
    return aet.reconstruct(aet.simulate(aet.phantom("geometry"), aet.Disk(size))).sigma.tobytes()

sizes = [0.05, 0.06, 0.07, 0.08]
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(image, sizes)) == list(map(image, sizes))
"""


def test_four_threads_with_an_empty_cache_get_what_one_gets(tmp_path):
    environment = os.environ | {"AET_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", IN_THREADS], env=environment, check=True, timeout=120)
