"""`initial`, and the fields that it shares with `penalty.edges`."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE, by_code, codes
from PIL import Image
from scipy.io import savemat

import aet
from aet.setup.fields import conductivity_on, picture_on

ONE_SWEEP = aet.Stop(max_sweeps=1, discrepancy=False)


def name_of(part):
    return type(part).__name__


@pytest.fixture(scope="module")
def earlier():
    other = aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04, seed=7))
    return aet.reconstruct(other, aet.TPG(), aet.TV())


@pytest.mark.parametrize("penalty", [aet.L2(), aet.L1(), aet.H1(), aet.TV(), aet.TGV()], ids=name_of)
@pytest.mark.parametrize("method", [aet.TPG(), aet.LevenbergMarquardt(), aet.Variational()], ids=name_of)
@pytest.mark.parametrize("parameter", ["linear", "log"])
def test_no_method_discards_its_start(data, earlier, method, penalty, parameter):
    seen = []
    keywords = {"parameter": parameter, "stop": ONE_SWEEP, "callback": lambda each: seen.append(each.sigma)}
    aet.reconstruct(data, method, penalty, initial=earlier, **keywords)
    np.testing.assert_allclose(seen[0], earlier.sigma, atol=0.01)
    assert np.linalg.norm(seen[1] - earlier.sigma) < 0.25 * np.linalg.norm(earlier.sigma - 1)


class OwnProx(aet.L2):
    def prox(self, problem, xi, near):
        return aet.TV(self.beta).prox(problem, xi, near)


def test_a_start_that_is_lost_or_returned_is_reported(data, earlier):
    lost = aet.reconstruct(data, aet.TPG(), OwnProx(0.03), initial=earlier, stop=ONE_SWEEP)
    assert codes(lost, "warning").count("start_lost") == 1
    returned = aet.reconstruct(data, aet.TPG(), aet.TV(), initial=data.sigma_true)
    assert codes(returned) == codes(returned, "note") == ["nothing_reconstructed"]


def test_a_start_is_in_the_units_of_the_data():
    body = aet.Shapes([{"shape": "disk", "center": [0.1, 0], "radius": 0.2, "value": 0.6}], background=0.3)
    data = aet.simulate(body, COARSE)
    result = aet.reconstruct(data, aet.TPG(), aet.L1(), initial=data.sigma_true)
    assert result.n_delta == 0
    np.testing.assert_allclose(result.sigma, data.sigma_true)


def test_a_start_changes_neither_the_weight_nor_the_known_values(earlier):
    data = aet.simulate(aet.phantom("geometry"), COARSE, quantity="current_density", known_rim=0.05)
    method = aet.Variational(weighting="local")
    states = []
    for initial in (None, 1.5 * earlier.sigma):
        keywords = {"stop": ONE_SWEEP, "callback": lambda each: states.append(each.state)}
        aet.reconstruct(data, method, aet.TV(), initial=initial, **keywords)
    plain, started = states[0], states[2]
    assert started.alpha == plain.alpha and (started.weights == plain.weights).all()
    np.testing.assert_allclose(started.sigma, np.where(np.isnan(data.known), 1.5 * earlier.sigma, 1))


@pytest.mark.parametrize(
    "meshes", [(aet.Disk(0.09), COARSE), (aet.Ball(0.25), aet.Ball(0.14))], ids=["2D", "3D"]
)
def test_a_result_on_another_mesh_is_interpolated(earlier, meshes):
    coarse, fine = (each.build() for each in meshes)
    result = replace(earlier, mesh=coarse, sigma=2 + coarse.points.sum(axis=1))
    errors = np.abs(conductivity_on(result, fine, "initial") - 2 - fine.points.sum(axis=1))
    assert errors[np.linalg.norm(fine.points, axis=1) < 0.4].max() < 1e-12 and errors.max() < 0.1


def test_files_are_read(data, earlier, tmp_path):
    mesh = data.mesh
    data.save(tmp_path / "fields.npz", sigma=earlier.sigma)
    savemat(tmp_path / "fields.mat", {"points": mesh.points, "cells": mesh.cells + 1, "sigma": earlier.sigma})
    np.save(tmp_path / "values.npy", earlier.sigma)
    for name in ("fields.npz", "fields.mat", "values.npy"):
        np.testing.assert_array_equal(conductivity_on(str(tmp_path / name), mesh, "initial"), earlier.sigma)
    rows = np.linspace(3, -3, 64)[:, None] * np.ones(64)
    np.save(tmp_path / "signed.npy", rows)
    np.savez(tmp_path / "positive.npz", sigma=4 + rows)
    Image.fromarray((128 + 42 * rows).astype(np.uint8)).save(tmp_path / "grey.png")
    y = mesh.points[:, 1]
    np.testing.assert_allclose(picture_on(lambda x: x[:, 1], mesh, "penalty.edges"), y, atol=1e-3)
    np.testing.assert_allclose(
        conductivity_on(tmp_path / "positive.npz", mesh, "initial"), 4 + 6 * y, atol=0.05
    )
    for name in ("signed.npy", "grey.png"):
        np.testing.assert_allclose(picture_on(tmp_path / name, mesh, "penalty.edges"), 1.5 + y, atol=0.02)
    with pytest.raises(aet.InputError, match=r"^initial: .*not positive.*initial=\{_target_:aet.Image"):
        conductivity_on(tmp_path / "signed.npy", mesh, "initial")


def test_a_bad_field_is_refused_by_its_key(data, earlier, tmp_path):
    nodes = len(earlier.sigma)
    points, cells = data.mesh.points, data.mesh.cells
    data.save(tmp_path / "data.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "data.npz").read_bytes()[:500])
    np.savez(tmp_path / "short.npz", points=points, cells=cells, sigma=np.ones(5))
    ball = aet.Ball(0.25).build()
    causes = [
        (np.ones(nodes - 1), f"each of the mesh's {nodes} nodes"),
        ([[1, 2], [3]], "each of the mesh's"),
        (["a"] * nodes, "each of the mesh's"),
        (2.0, "each of the mesh's"),
        (np.full(nodes, np.nan), "must be finite"),
        (replace(earlier, mesh=aet.Mesh(points + 0.2, cells)), "not of the same body"),
        (replace(earlier, mesh=aet.Mesh(points * 2.54, cells)), "not of the same body"),
        (replace(earlier, mesh=ball, sigma=np.ones(len(ball.points))), "is 3D"),
        (tmp_path / "none.npz", "no such file"),
        (tmp_path / "cut.npz", "damaged"),
        (tmp_path / "data.npz", "no variable sigma"),
        (tmp_path / "short.npz", f"it has {nodes} points"),
    ]
    for given, cause in causes:
        with pytest.raises(aet.InputError, match=f"^initial.*{cause}"):
            aet.reconstruct(data, initial=given)
        with pytest.raises(aet.InputError, match=f"^penalty.edges.*{cause}"):
            aet.reconstruct(data, penalty=aet.TV(edges=given))
    with pytest.raises(aet.InputError, match=r"^initial must be a conductivity above 0"):
        aet.reconstruct(data, initial=-earlier.sigma)


def test_a_start_beyond_the_bounds_is_cut_off_with_a_warning(data):
    seen = []
    result = aet.reconstruct(data, initial=100 * data.sigma_true, stop=ONE_SWEEP, callback=seen.append)
    assert (seen[0].sigma == 20).all() and "initial lies beyond" in by_code(result)["input"].message
