"""The uncertainty map, and the warnings of parts that the data do not reach."""

from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import by_code, codes, result, stored_runs
from scipy.linalg import solve

import aet
from aet.inverse.block_cg import block_cg
from aet.inverse.problem import normal_norm
from aet.uncertainty import mapping, posterior

SMALL = aet.Disk(0.07)
GEOMETRY = aet.phantom("geometry")
NOISE = aet.Gaussian(0.04)


def mapped(data, method=None, tolerance=None):
    method = method or aet.Variational()
    return aet.reconstruct(data, method, aet.TV(), solver=aet.Solver(tolerance), uncertainty=True)


def dense_deviation(data, sigma):
    """From the whole Jacobian and matrices of this test's own, for a mesh of extent 1."""
    mesh = aet.Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells)
    problem = aet.inverse_problem(data, solver=aet.Solver(1e-10))
    size = len(sigma)
    precision = np.zeros((size, size))
    for each in problem.equations:
        forward = each.operator.linearize(sigma)
        jacobian = np.array([forward.derivative(step)[each.observed] for step in np.diag(sigma)])
        area = problem.data_space.norm(1.0 * each.observed, problem.p)
        precision += jacobian @ jacobian.T / (each.delta / normal_norm(problem.p) / area) ** 2
    stiffness = np.zeros((size, size))
    local = np.einsum("c,cdi,cdj->cij", mesh.volumes, mesh.hat_gradients, mesh.hat_gradients)
    np.add.at(stiffness, (mesh.cells[:, :, None], mesh.cells[:, None, :]), local)
    mass = np.diag(mesh.weights)
    if mesh.dimension == 2:
        rate = np.sqrt(8) / 0.2
        root = (stiffness + rate**2 * mass) / (0.5 * rate * np.sqrt(4 * np.pi))
    else:
        rate = 2 / 0.2
        root = (stiffness + rate**2 * mass) / (0.5 * np.sqrt(8 * np.pi * rate))
    precision += root @ solve(mass, root)
    free = np.ones(size, bool) & problem.bounds.free
    width = max({2: 0.02, 3: 0.04}[mesh.dimension], mesh.spacing)
    average = solve(mass + width**2 / 2 * stiffness, mass)[:, free]
    variance = np.sum(average * solve(precision[free][:, free], average.T).T, axis=1)
    return free * np.sqrt(variance)


CASES = {
    "arc": {"currents": aet.LimitedCurrents(120)},
    "sector": {"currents": aet.LimitedCurrents(180, sector_only=True)},
    "electrodes": {"currents": aet.ElectrodeCurrents(6), "mesh": aet.Disk(0.1)},
    "signals": {"ultrasound": aet.Ultrasound(transducers=8)},
    "known rim": {"quantity": "current_density", "known_rim": 0.05},
    "ball": {"phantom": aet.phantom("spheres"), "mesh": aet.Ball(0.16)},
}


@pytest.mark.parametrize("case", CASES)
def test_the_map_is_that_of_the_dense_posterior(case):
    data = aet.simulate(**{"phantom": GEOMETRY, "mesh": SMALL, "noise": NOISE} | CASES[case])
    found = mapped(data)
    exact = dense_deviation(data, found.sigma)
    is_free = exact > 0
    assert not found.sigma_uncertainty[~is_free].any()
    ratios = np.log(found.sigma_uncertainty[is_free] / exact[is_free])
    # The deviation of 24 draws is itself uncertain by 14 %.
    assert abs(ratios.mean()) < 0.07 and ratios.std() < 0.16


@pytest.mark.slow
def test_a_scale_that_the_data_leave_open_is_undetermined():
    data = aet.simulate(GEOMETRY, aet.Disk(0.035), quantity="current_density")
    found = mapped(data)
    assert found.determined_share == 0
    # One mode makes up the map, so the draws' error of 14 % does not average out over the nodes.
    np.testing.assert_allclose(found.sigma_uncertainty, dense_deviation(data, found.sigma), rtol=0.28)


def test_with_many_draws_and_no_smoothing_it_is_exact(monkeypatch):
    monkeypatch.setattr(mapping, "_DRAWS", 1000)
    monkeypatch.setattr(mapping, "_MAP_WIDTHS", 1e-3)
    data = aet.simulate(GEOMETRY, aet.Disk(0.12), aet.LimitedCurrents(120, count=2), NOISE)
    found = mapped(data)
    np.testing.assert_allclose(found.sigma_uncertainty, dense_deviation(data, found.sigma), rtol=0.08)


def test_block_cg_solves_with_dependent_loads():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(30, 30))
    matrix = root @ root.T + np.eye(30)
    loads = rng.normal(size=(4, 3)) @ rng.normal(size=(3, 30))
    iterations = block_cg(lambda rows: rows @ matrix, np.copy, loads, np.copy)
    solutions = next(found for found, energy in iterations if energy < 1e-20)
    np.testing.assert_allclose(solutions @ matrix, loads, atol=1e-8)


def test_it_repeats_and_leaves_sigma_alone():
    data = aet.simulate(GEOMETRY, SMALL, aet.LimitedCurrents(), NOISE)
    found = mapped(data, aet.TPG())
    plain = aet.reconstruct(data, aet.TPG(), aet.TV())
    assert plain.sigma_uncertainty is None and plain.sigma.tobytes() == found.sigma.tobytes()
    blind = mapped(replace(data, sigma_true=None), aet.TPG())
    assert blind.sigma_uncertainty.tobytes() == found.sigma_uncertainty.tobytes()


def test_it_has_no_units():
    data = aet.simulate(GEOMETRY, SMALL, aet.LimitedCurrents(), NOISE)
    scaled = replace(
        data,
        mesh=aet.Mesh(200 * data.mesh.points, data.mesh.cells),
        interior_data=data.measured / 4,
        exact_interior_data=data.exact_interior_data / 4,
        background=4,
        sigma_true=None,
    )
    # Inexact solves would let the mesh's rounding grow to a few percent of σ.
    in_other_units, found = mapped(scaled, tolerance=1e-11), mapped(data, tolerance=1e-11)
    np.testing.assert_allclose(in_other_units.sigma_uncertainty, found.sigma_uncertainty, rtol=1e-3)


def test_a_map_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_ITERATIONS", 1)
    assert "uncertainty" in codes(mapped(aet.simulate(GEOMETRY, SMALL, aet.LimitedCurrents(), NOISE)))


def test_a_good_image_on_a_coarse_mesh_is_determined_whatever_its_truth(data):
    assert mapped(replace(data, sigma_true=0 * data.sigma_true)).determined_share > 0.9


def test_the_missed_inclusion_is_undetermined_and_the_found_one_is_not():
    data = aet.simulate(GEOMETRY, aet.Disk(0.02), aet.LimitedCurrents(90), NOISE, truth="sharp")
    found = mapped(data)
    assert (found.sigma_uncertainty[data.sigma_true == 2.5] > 0.05).all()
    assert np.median(found.sigma_uncertainty[data.sigma_true == 3]) < 0.05
    assert "low x₁ and low x₂" in by_code(found)["no_power"].message and "uneven_strength" in codes(found)


def test_only_a_part_without_data_is_warned_of(data):
    x, y = data.mesh.points.T
    scattered = np.random.default_rng(0).random(len(x)) < 0.3

    def told(missing):
        return by_code(aet.reconstruct(replace(data, interior_data=np.where(missing, np.nan, data.measured))))

    assert not told(False) and not told(scattered)
    assert "toward high x₁" in told(x > 0.1)["no_data"].message
    assert "in the middle" in told(np.hypot(x, y) < 0.25)["no_data"].message


@pytest.mark.slow
def test_a_study_stores_and_reports_the_map_on_any_number_of_ranks(cli):
    keys = ["mesh=coarse", "currents=limited", "method=variational", "penalty=tv", "method.weighting=local"]
    Path("a.yaml").write_text("hydra:\n  sweeper:\n    params:\n      uncertainty: false,true\n")
    done = cli("sweep", "a.yaml", *keys)
    assert done.status == 0 and "Determined" in done.out, done.err
    runs = pd.read_csv("results/a/runs.csv").set_index("uncertainty")
    assert runs["PSNR"].nunique() == 1 and runs.loc[True, "error_correlation"] > 0.4
    assert Path("results/a/figures/uncertainty.png").exists()
    one = aet.load_run(runs.loc[True, "run_id"])
    share = np.average(one.sigma_uncertainty < 0.05, weights=one.data.mesh.weights)
    logged = [run.data.metrics.get("determined_share") for run in stored_runs("a")]
    assert one.result["determined_share"] == pytest.approx(share) and one.result["determined_share"] in logged

    done = cli("run", *keys, "uncertainty=true", "ranks=2", "hydra.run.dir=two")
    assert done.status == 0 and "of the body determined" in done.out, done.err
    on_two = meshio.read("two/fields.vtu").point_data["sigma_uncertainty"]
    np.testing.assert_allclose(on_two, one.sigma_uncertainty, rtol=0.1)
    assert result("two")["PSNR"] == pytest.approx(one.result["PSNR"], abs=0.2)
    assert "not read" not in cli("check", "data=file", "data.path=two/fields.npz").err
