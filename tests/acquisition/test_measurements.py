"""Data in SI units from a finite-volume model that shares nothing with the solver."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
import scipy.io
from helpers import codes
from saving import csv_text, save_mat73
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

import aet

SIDE, WATER, AMPLITUDE, LEVEL = 0.23, 0.8, 0.02, 0.02
CURRENTS = aet.LinearCurrents(2, AMPLITUDE)


def conductivity(points):
    bumps = [((-0.04, 0.03), 1.0), ((0.04, -0.04), -0.5)]
    return WATER * (
        1
        + sum(height * np.exp(-((np.linalg.norm(points - at, axis=-1) / 0.033) ** 4)) for at, height in bumps)
    )


@pytest.fixture(scope="module")
def measure():
    """The power densities in a square tank, as a function of points; or else the current densities."""
    n, h = 120, SIDE / 120
    centres = (np.arange(n) + 0.5) * h - SIDE / 2
    grid = np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1)
    sigma, step = conductivity(grid), sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n))
    faces = [sparse.kron(step, sparse.eye_array(n)), sparse.kron(sparse.eye_array(n), step)]
    matrix = sum(
        face.T @ sparse.diags_array(2 / (abs(face) @ (1 / sigma.ravel()))) @ face for face in faces
    ).tolil()
    matrix[0, 0] += 1
    densities = []
    for axis in range(2):
        load = np.zeros((n, n))
        for edge, normal in (
            ((0,), (-1, 0)),
            ((-1,), (1, 0)),
            ((slice(None), 0), (0, -1)),
            ((slice(None), -1), (0, 1)),
        ):
            load[edge] += h * AMPLITUDE * (grid[edge][:, axis] + normal[axis] * h / 2) / SIDE
        u = spsolve(matrix.tocsc(), load.ravel()).reshape(n, n)
        densities.append(sigma * sum(part**2 for part in np.gradient(u, h, edge_order=2)))
    exact = RegularGridInterpolator(
        (centres, centres), np.stack(densities, axis=-1), bounds_error=False, fill_value=None
    )

    def noisy(points, of_current=False):
        clean, noise = exact(points).T, np.random.default_rng(5).standard_normal((2, len(points)))
        if of_current:
            clean = np.sqrt(conductivity(points) * clean)
        return clean + LEVEL * noise * (
            np.mean(np.abs(clean) ** 1.1, axis=1) / np.mean(np.abs(noise) ** 1.1, axis=1)
        )[:, None] ** (1 / 1.1)

    return noisy


def lattice(count, jitter=0.0):
    points = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, count)] * 2), axis=-1).reshape(-1, 2)
    inner = (np.abs(points) < 0.5).all(axis=1, keepdims=True)
    return SIDE * (
        points + inner * np.random.default_rng(count).uniform(-jitter, jitter, points.shape) / count
    )


@pytest.fixture(scope="module")
def variables(measure):
    points = lattice(45, 0.2)
    currents = AMPLITUDE * points.T / SIDE
    return {
        "points": points,
        "cells": Delaunay(points).simplices,
        "power_density": measure(points),
        "currents": currents,
        "noise_level": LEVEL,
    }


@pytest.fixture
def tank(variables, tmp_path):
    meshio.Mesh(np.pad(variables["points"], ((0, 0), (0, 1))), [("triangle", variables["cells"])]).write(
        tmp_path / "tank.vtu"
    )
    return aet.MeshFile(tmp_path / "tank.vtu")


def assert_reconstructs(data, method=aet.TPG()):
    result, truth = aet.reconstruct(data, method, aet.TV()), conductivity(data.mesh.points)
    assert (
        result.stop_reason in ("discrepancy", "converged") and aet.score(data, result.sigma)["e_L1"] is None
    )
    assert np.abs(result.sigma - truth).mean() < 0.35 * np.abs(WATER - truth).mean()
    return result.sigma


def test_npz_and_both_matlab_formats_give_one_good_result(variables, tmp_path):
    as_in_matlab = {name: np.transpose(value) for name, value in variables.items()} | {
        "cells": variables["cells"].T + 1.0
    }
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "five.mat", as_in_matlab)
    save_mat73(tmp_path / "seven.mat", as_in_matlab)
    first, *others = (
        assert_reconstructs(aet.load(tmp_path / name)) for name in ("a.npz", "five.mat", "seven.mat")
    )
    np.testing.assert_allclose(others, [first, first], rtol=1e-9)


@pytest.mark.parametrize("jitter", [0, 0.45], ids=["grid", "scattered"])
def test_samples_reconstruct_with_an_estimated_noise_level(measure, tank, tmp_path, jitter):
    points = lattice(70, jitter)
    (tmp_path / "a.csv").write_text(csv_text(["x", "y", "H1", "H2"], np.c_[points, measure(points).T]))
    data = aet.load(tmp_path / "a.csv", tank, CURRENTS)
    assert LEVEL < data.noise_level < 1.5 * LEVEL and codes(data) == ["noise_estimated"]
    assert_reconstructs(data, aet.Variational())


@pytest.fixture(scope="module")
def current_densities(variables, measure):
    """In A/m², with σ known in the water along the wall."""
    points = variables["points"]
    known = np.where(np.abs(points).max(axis=1) > 0.45 * SIDE, WATER, np.nan)
    others = {name: values for name, values in variables.items() if name != "power_density"}
    return others | {"interior_data": measure(points, of_current=True), "sigma_known": known}


@pytest.mark.parametrize("method", [aet.TPG(), aet.Variational()], ids=["tpg", "variational"])
def test_current_densities_reconstruct(current_densities, method, tmp_path, caplog):
    scipy.io.savemat(tmp_path / "a.mat", current_densities)
    sigma = assert_reconstructs(aet.load(tmp_path / "a.mat", quantity="current_density"), method)
    assert (sigma[np.isfinite(current_densities["sigma_known"])] == WATER).all()
    assert "0.8 from sigma_known [background_estimated]" in caplog.text and "[open_scale]" not in caplog.text


def test_a_table_of_current_densities_reconstructs(measure, tank, tmp_path):
    points = lattice(70)
    rows = np.c_[points, measure(points, of_current=True).T]
    (tmp_path / "a.csv").write_text(csv_text(["x", "y", "H1", "H2"], rows))
    data = aet.load(tmp_path / "a.csv", tank, CURRENTS, quantity=aet.CurrentDensity(), known_rim=0.05)
    assert_reconstructs(replace(data, background=WATER), aet.Variational())


@pytest.mark.parametrize(
    ("changes", "quantity", "message"),
    [
        ({}, "power_density", "a.npz: it holds interior_data, so say which quantity"),
        ({}, "cross_terms", "the data have 2 rows, but the quantity cross_terms has 3 for 2 patterns"),
        ({"power_density": [1]}, "current_density", "two kinds of data, power_density and interior_data"),
        ({"interior_data": None}, "current_density", "lacks the numeric arrays interior_data"),
        ({"interior_data": None, "power_density": [1]}, "current_density", "but the quantity is current_d"),
        ({"interior_data": None, "signals": [1]}, "cross_terms", "power_density only, not for cross_terms"),
        ({"interior_data": np.zeros((2, 45**2))}, "current_density", "row 1 of the data is all missing or 0"),
        ({"sigma_known": np.zeros(45**2)}, "current_density", "sigma_known must be positive.* or NaN"),
        ({"sigma_known": np.ones((2, 45**2))}, "current_density", "sigma_known must be one field"),
        ({"sigma_known": np.ones(45**2)}, "current_density", "known at every node"),
        ({"sigma_known": np.ones(7)}, "current_density", r"sigma_known is \(7,\)"),
    ],
)
def test_a_file_that_does_not_suit_its_quantity(current_densities, changes, quantity, message, tmp_path):
    given = {name: values for name, values in (current_densities | changes).items() if values is not None}
    np.savez(tmp_path / "a.npz", **given)
    with pytest.raises(aet.InputError, match=message):
        aet.inverse_problem(aet.load(tmp_path / "a.npz", quantity=quantity))


def test_missing_data_are_left_out(variables, tmp_path):
    holes = np.where(
        np.random.default_rng(0).random(variables["power_density"].shape) < 0.2,
        np.nan,
        variables["power_density"],
    )
    np.savez(tmp_path / "a.npz", **variables | {"power_density": holes})
    assert_reconstructs(aet.load(tmp_path / "a.npz"))


def test_a_gap_between_samples_is_missing_not_bridged(measure, tank, tmp_path):
    points = lattice(70)
    points = points[np.linalg.norm(points, axis=1) > 0.04]
    (tmp_path / "a.csv").write_text(csv_text(["x", "y", "H1", "H2"], np.c_[points, measure(points).T]))
    data = aet.load(tmp_path / "a.csv", tank, CURRENTS)
    radius, missing = np.linalg.norm(data.mesh.points, axis=1), np.isnan(data.power_density[0])
    assert missing[radius < 0.02].all() and not missing[radius > 0.04].any()


@pytest.mark.parametrize(("offset", "warns"), [(1e-9, False), (1e-2, True)])
def test_an_unbalanced_current_is_balanced(variables, tmp_path, caplog, offset, warns):
    np.savez(tmp_path / "a.npz", **variables | {"currents": variables["currents"] + offset * AMPLITUDE})
    data = aet.load(tmp_path / "a.npz")
    np.testing.assert_allclose(data.currents @ data.mesh.boundary_weights, 0, atol=1e-16)
    assert ("does not integrate to 0" in caplog.text) == warns


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda v: {"power_density": v["power_density"][:, 1:]}, "shapes do not match"),
        (lambda v: {"currents": v["currents"][:1]}, "shapes do not match"),
        (lambda v: {"currents": 0 * v["currents"] + 1}, "none can flow"),
        (lambda v: {"power_density": v["power_density"] * np.nan}, "all missing"),
        (lambda v: {"power_density": v["power_density"] * 1j}, "real numbers"),
        (lambda v: {"points": np.array([object()])}, "pickled"),
        (lambda v: {"cells": v["cells"] + 0.5}, "whole"),
        (lambda v: {"cells": []}, "lacks .* cells"),
        (lambda v: {"noise_level": 2}, "2%"),
        (lambda v: {"sigma_true": 0 * v["currents"][0]}, "positive"),
        (lambda v: {"format_version": 99}, "upgrade"),
    ],
)
def test_unusable_data_are_refused(variables, tmp_path, change, cause):
    np.savez(tmp_path / "bad.npz", **variables | change(variables))
    with pytest.raises(aet.InputError, match=f"bad.npz: .*{cause}"):
        aet.load(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no header"),
        ("x,y,H1\n0,0,1\n", "currents.count"),
        ("x,y,H1,H2\n0,1,0,2,5,5,6,5\n", "line 2 .*decimal commas"),
        ("x;y;H1;H2\n0;0;1,250;2,500\n", "line 2.*thousands"),
        ("x,y,H1,H2\n0,0,1,2\n0,1,high,2\n", "line 3: 'high'"),
        ("x,y,H1,H2\nm,m,W,W\n#DIV/0!,0,1,2\n", "line 3: '#DIV/0!'"),
        ("x,y,H1,H2\n0,0,1,2\n0,0,1,3\n", "line 3 .*listed already"),
        ("x,y,H1,H2\n-90,-90,1,2\n90,-90,1,2\n0,90,1,2\n", "check the units"),
    ],
)
def test_unusable_samples_are_refused(tank, tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(aet.InputError, match=f"bad.csv: .*{cause}"):
        aet.load(tmp_path / "bad.csv", tank, CURRENTS)
