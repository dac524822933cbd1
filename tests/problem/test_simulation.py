import logging
from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT

import aet
from aet.problem import meshes
from aet.problem.noise import estimate_level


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


def test_the_tolerance_includes_the_model_error_where_it_matters(data, caplog):
    assert (data.measured_model_error > 0).all() and (data.levels == 0.04).all()
    with caplog.at_level(logging.WARNING):
        sharp = aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04), truth="sharp")
    assert (sharp.measured_model_error > 2 * data.measured_model_error).all()
    np.testing.assert_allclose(sharp.levels, np.sqrt(0.04**2 + sharp.measured_model_error**2))
    assert "exceeds half of the noise level" in caplog.text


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


def test_scores_of_known_fields(data):
    truth = data.sigma_true
    doubled, shifted = aet.score(data, 2 * truth), aet.score(data, truth + 0.03)
    assert (doubled["e_L1"], doubled["e_TV"]) == pytest.approx((1, 1))
    assert (shifted["PSNR"], shifted["e_TV"]) == pytest.approx((40, 0), abs=1e-9)
    assert (
        aet.score(data, np.ones_like(truth))["SSIM"] < shifted["SSIM"] < aet.score(data, truth)["SSIM"] == 1
    )


def test_the_brain_has_a_skull_and_ventricles():
    across = aet.phantom("brain")(np.column_stack([np.linspace(-0.5, 0.5, 200), np.full(200, -0.1)]))
    assert across[0] == pytest.approx(1, abs=0.01) and across.min() < 0.6 and across.max() > 3.5


@pytest.mark.parametrize("noise", [aet.Gaussian(0.02), aet.Gaussian(0.08), aet.Impulse(0.05)])
def test_the_noise_level_is_estimated_from_the_data(noise):
    data = aet.simulate(aet.phantom("heart_lungs"), aet.Disk(0.015), noise=noise)
    assert 0.97 < estimate_level(data.mesh, data.power_density, 1.1, noise.outliers) / noise.level < 1.3


@pytest.mark.parametrize(
    ("method", "penalty"), [(aet.TPG(), aet.L1()), (aet.TPG(), aet.TV()), (aet.Variational(), aet.TV())]
)
@pytest.mark.parametrize("known_background", [True, False])
def test_units_change_nothing(data, method, penalty, known_background):
    length, current, conductivity = 0.23, 2e-3, 0.8
    data = replace(data, background=1.0 if known_background else None)
    in_si = replace(
        data,
        mesh=aet.Mesh(data.mesh.points * length + [3, -1], data.mesh.cells),
        currents=data.currents * current,
        power_density=data.power_density * current**2 / conductivity,
        exact_power_density=data.exact_power_density * current**2 / conductivity,
        sigma_true=data.sigma_true * conductivity,
        background=conductivity if known_background else None,
    )
    plain, scaled = (aet.reconstruct(each, method, penalty, solver=TIGHT) for each in (data, in_si))
    assert scaled.n_delta == plain.n_delta
    assert aet.score(in_si, scaled.sigma) == pytest.approx(aet.score(data, plain.sigma), rel=1e-6)


@pytest.mark.parametrize("name", ["geometry", "heart_lungs"])
def test_the_background_is_estimated_from_the_data(name):
    from aet.fem.whole import Whole
    from aet.problem.scaled import ScaledProblem

    data = aet.simulate(aet.phantom(name), COARSE)
    data = replace(data, power_density=data.power_density / 0.8, exact_power_density=None, background=None)
    assert ScaledProblem(Whole(data), 1.1, 1.05, aet.Bounds(), aet.Solver()).background == pytest.approx(
        0.8, rel=0.02
    )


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


def test_a_very_fine_disk_is_refined_from_a_coarser_one(monkeypatch):
    monkeypatch.setattr(meshes, "_FINEST_DIRECT", 0.06)
    mesh = aet.Mesh(**meshes.generate(2, 0.02))
    assert len(mesh.cells) == 16 * len(meshes.generate(2, 0.08)["cells"])
    np.testing.assert_allclose(np.linalg.norm(mesh.points[mesh.boundary], axis=2), 0.5)


def test_the_cache_tells_phantoms_and_currents_apart(data):
    other = aet.simulate(aet.phantom("heart_lungs"), COARSE)
    stronger = aet.simulate(aet.phantom("geometry"), COARSE, aet.LinearCurrents(amplitude=2))
    assert not np.allclose(other.exact_power_density, data.exact_power_density)
    np.testing.assert_allclose(stronger.exact_power_density, 4 * data.exact_power_density, rtol=1e-8)
