from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, by_code

import aet


@pytest.mark.parametrize("p", [1.1, 2])
@pytest.mark.parametrize("noise", [aet.Gaussian(0.03), aet.Impulse(0.03)])
def test_the_noise_has_the_norm_delta(noise, p):
    data = aet.simulate(aet.phantom("brain"), COARSE, noise=noise, p=p)
    problem = aet.inverse_problem(replace(data, model_error=0.0), p=p)
    for equation, noisy, exact in zip(
        problem.equations, data.power_density, data.exact_power_density, strict=True
    ):
        ratio = (data.mesh.weights @ np.abs(noisy - exact) ** p / (data.mesh.weights @ exact**p)) ** (1 / p)
        assert ratio == pytest.approx(0.03, rel=1e-12)
        assert equation.delta / equation.size == pytest.approx(0.03, rel=1e-12)
        assert np.mean(noisy != exact) == pytest.approx(0.1 if noise.outliers else 1, abs=0.01)


def test_a_seed_fixes_the_draw_whatever_the_number_of_currents(data):
    def simulated(count, seed):
        return aet.simulate(
            aet.phantom("geometry"), COARSE, aet.LinearCurrents(count), aet.Gaussian(0.04, seed)
        )

    np.testing.assert_allclose(simulated(4, 0).power_density[:3], data.power_density, rtol=1e-8)
    assert not np.allclose(simulated(3, 1).power_density, data.power_density)


def test_the_tolerance_includes_the_model_error_where_it_matters(data):
    assert (data.measured_model_error > 0).all() and (data.levels == 0.04).all()
    sharp = aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04), truth="sharp")
    assert (sharp.measured_model_error > 2 * data.measured_model_error).all()
    np.testing.assert_allclose(sharp.levels, np.sqrt(0.04**2 + sharp.measured_model_error**2))
    assert by_code(sharp)["model_error"].evidence["measured"] == sharp.measured_model_error.max()
    assert not replace(sharp, model_error=0.0).findings


def test_the_tolerance_can_always_include_the_model_error(data):
    always = aet.simulate(
        aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04), include_model_error="always"
    )
    np.testing.assert_allclose(always.levels, np.sqrt(0.04**2 + data.measured_model_error**2))
    np.testing.assert_array_equal(always.power_density, data.power_density)


def test_limited_currents_stay_on_their_arc_and_the_sector_option_drops_the_rest():
    data = aet.simulate(aet.phantom("geometry"), COARSE, aet.LimitedCurrents(90, sector_only=True))
    angle = np.arctan2(*data.mesh.relative(data.mesh.points).T[::-1]) % (2 * np.pi)
    in_sector, on_boundary = angle <= np.pi / 2, data.mesh.boundary_weights > 0
    expected = np.sin(4 * np.outer([1, 2, 3, 4], angle)) * in_sector * on_boundary
    np.testing.assert_allclose(data.currents, expected, atol=0.02)
    np.testing.assert_allclose(data.currents @ data.mesh.boundary_weights, 0, atol=1e-14)
    assert (np.isnan(data.power_density) == ~in_sector).all()
    assert aet.reconstruct(data).stop_reason == "discrepancy"


def test_a_truncated_cache_file_is_rebuilt(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("AET_CACHE", str(tmp_path))
    first = aet.simulate(aet.phantom("geometry"), aet.Disk(0.1))
    sizes = {path: path.stat().st_size for path in tmp_path.glob("*.npz")}
    for path, size in sizes.items():
        path.write_bytes(path.read_bytes()[: size // 2])
    again = aet.simulate(aet.phantom("geometry"), aet.Disk(0.1))
    np.testing.assert_array_equal(again.power_density, first.power_density)
    assert caplog.text.count("is damaged") == len(sizes) == 3
    assert {path: path.stat().st_size for path in sizes} == sizes


def test_the_cache_tells_phantoms_and_currents_apart(data):
    other = aet.simulate(aet.phantom("heart_lungs"), COARSE)
    stronger = aet.simulate(aet.phantom("geometry"), COARSE, aet.LinearCurrents(amplitude=2))
    assert not np.allclose(other.exact_power_density, data.exact_power_density)
    np.testing.assert_allclose(stronger.exact_power_density, 4 * data.exact_power_density, rtol=1e-8)
