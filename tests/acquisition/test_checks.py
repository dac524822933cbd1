"""Faulty data get a line with the cause, and sound data get none."""

from dataclasses import replace

import h5py
import meshio
import numpy as np
import pytest
import scipy.io
from helpers import COARSE, by_code, codes
from saving import csv_text, save_mat73
from scipy import sparse

import aet

QUARTERS = np.array([[-0.25, 0.25], [0.25, 0.25], [-0.25, -0.25], [0.25, -0.25]])
HEADER = ["x", "y", "H1", "H2", "H3"]
GRID = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 21)] * 2), axis=-1).reshape(-1, 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(points, values, level=0.04, header=HEADER, background=1.0):
    with open("a.csv", "w") as file:
        file.write(csv_text(header, np.c_[points, values.T]))
    return aet.Measurements(path="a.csv", background=background).load(
        COARSE, None, aet.LinearCurrents(), aet.Gaussian(level), 1.1
    )


def variational(data):
    return aet.reconstruct(data, aet.Variational(), aet.TV())


@pytest.mark.parametrize("solve", [aet.reconstruct, variational])
def test_sound_data_fit_and_get_no_word(data, caplog, solve):
    result = solve(loaded(data.mesh.points, data.power_density))
    assert result.fits and not result.findings and not caplog.text


def test_exchanged_columns_converge_but_do_not_fit(data):
    result = variational(loaded(data.mesh.points, data.power_density[[1, 0, 2]]))
    assert result.stop_reason == "converged" and not result.fits
    assert codes(result) == ["structure", "residual"]
    assert result.findings[1].evidence == pytest.approx(
        {"residual": result.residual, "tolerance": 0.042}, 1e-3
    )


@pytest.mark.parametrize(("factor", "fits"), [(1 / 4, True), (1e-6, False)])
def test_data_that_contradict_the_background(data, factor, fits):
    result = variational(loaded(data.mesh.points, factor * data.power_density))
    assert result.fits == fits
    assert by_code(result)["background"].evidence["implied"] == pytest.approx(1 / factor, rel=0.15)
    assert fits or (result.findings[0].code, result.findings[0].evidence) == ("bounds", {"share": 1})


def test_understated_noise_is_told_at_the_start_and_as_the_cause(data):
    understated = loaded(data.mesh.points, data.power_density, 0.01)
    shown = by_code(understated)["noise_mismatch"].evidence
    assert shown == pytest.approx({"shown": 0.045, "noise_level": 0.01, "model_error": 0}, rel=0.12)
    assert codes(variational(understated)) == ["noisy_data", "residual", "noise_mismatch"]
    assert not variational(replace(understated, noise_level=0.04)).findings


def test_overstated_noise_reconstructs_nothing_and_says_so(data):
    result = aet.reconstruct(loaded(data.mesh.points, data.power_density, 0.8))
    assert result.n_delta == 0 and codes(result) == ["nothing_reconstructed", "noise_mismatch"]


def test_a_run_that_was_cut_short_is_told_to_go_on(data):
    result = aet.reconstruct(data, aet.Landweber(), stop=aet.Stop(max_sweeps=3))
    assert codes(result, "poor_fit") == ["still_falling", "residual"]


@pytest.mark.parametrize(("scale", "shift", "span"), [(1, 0.1, "[-0.4, 0.6]"), (1.4, 0, "[-0.7, 0.7]")])
def test_samples_outside_the_mesh(data, caplog, scale, shift, span):
    loaded(scale * data.mesh.points + [shift, 0], data.power_density)
    (line,) = caplog.messages
    assert span in line and "the mesh [-0.5, 0.5]" in line


@pytest.mark.parametrize("fill", [0, -999, 1, 1e30, np.nan, 0.25])
def test_a_fill_value_outside_the_body_counts_as_missing(fill):
    values = np.tile(np.where(np.linalg.norm(GRID, axis=1) < 0.5001, 0.25, fill), (3, 1))
    result = variational(loaded(GRID, values))
    np.testing.assert_allclose(result.sigma, 1, atol=0.01)
    assert codes(result) == ["input"] * (fill not in (np.nan, 0.25))


def test_a_third_coordinate_must_be_constant(caplog):
    header, values = ["x", "y", "z", *HEADER[2:]], np.full((3, len(GRID)), 0.25)
    loaded(np.c_[GRID, 0 * GRID[:, 0] + 7], values, header=header)
    with pytest.raises(aet.InputError, match="samples are 3D but the mesh is 2D"):
        loaded(np.c_[GRID, GRID[:, 0]], values, header=header)
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "delimiter", "order", "word"),
    [
        ("# x y H1 H2 H3", " ", [0, 1, 2, 3, 4], None),
        ("% Model,a.mph\n% Nodes,441\n% x,y,H1 (W/m^3),H2 (W/m^3),H3 (W/m^3)", ",", [0, 1, 2, 3, 4], None),
        (
            "% Version: COMSOL 6.2\n% X     Y     H1 (W/m^3)    H2 (W/m^3)   H3 (W/m^3)",
            "    ",
            range(5),
            None,
        ),
        (
            '"H1","H2","H3","vtkValidPointMask","Points:0","Points:1","Points:2"',
            ",",
            [2, 3, 4, 5, 0, 1, 5],
            None,
        ),
        ("", " ", range(5), "has no header"),
        ("x,y,H1,H2,H3,H_4x", ",", range(6), "not read: h4x"),
        ("1,2,3,4,5\nx,y,H1,H2,H3", ",", range(5), "line 1 lies above the header"),
    ],
)
def test_tables_from_other_programs(caplog, header, delimiter, order, word):
    table = np.c_[GRID, 2 + GRID[:, 0], 2 + GRID[:, 1], 3 + 0 * GRID[:, 0], 1 + 0 * GRID[:, 0]]
    np.savetxt("a.txt", table[:, order], delimiter=delimiter, header=header, comments="")
    data = aet.load("a.txt", COARSE, noise=aet.Gaussian(0.02))
    x, y = data.mesh.points.T
    np.testing.assert_allclose(data.power_density, [2 + x, 2 + y, 3 + 0 * x], atol=1e-3)
    assert word in caplog.text if word else not caplog.text


def test_a_phantom_table_without_a_header_is_no_picture(caplog):
    np.savetxt("a.txt", np.c_[GRID + 3, 2 + GRID[:, 0]])
    points = COARSE.build().points
    np.testing.assert_allclose(aet.Image("a.txt", coordinates="mesh")(points + 3), 2 + points[:, 0])
    assert "taken for X, Y, SIGMA" in caplog.text


@pytest.fixture
def variables(data):
    mesh = {"points": data.mesh.points, "cells": data.mesh.cells + 1.0}
    return mesh | {"power_density": data.power_density, "currents": data.currents, "noise_level": 0.04}


def test_variables_that_would_be_dropped_are_named(variables, caplog):
    np.savez("a.npz", **variables, modelerror=0.01, sigma=[1])
    scipy.io.savemat("a.mat", variables | {"background": "0.8"})
    aet.load("a.npz"), aet.load("a.mat")
    misspelt, as_text = caplog.messages
    assert "modelerror" in misspelt and "model_error" in misspelt and "sigma" not in misspelt
    assert "background (to be read, it must be numbers" in as_text


def test_a_fill_value_at_the_nodes_is_pointed_out(variables):
    np.savez("a.npz", **variables | {"power_density": variables["power_density"] * (np.arange(810) > 9)})
    data = aet.load("a.npz")
    assert by_code(data)["fill_value"].evidence == {"value": 0, "points": 10}
    replace(data, interior_data=np.where(data.measured, data.measured, np.nan)).save("mended.npz")
    assert not aet.load("mended.npz").findings


@pytest.mark.parametrize("version", [5, 7.3])
def test_a_matlab_struct_with_a_sparse_array(data, variables, caplog, version):
    currents = sparse.csc_array(variables.pop("currents"))
    if version == 5:
        scipy.io.savemat("a.mat", {"experiment": variables | {"currents": currents}})
    else:
        save_mat73("a.mat", {f"experiment/{name}": value for name, value in variables.items()})
        with h5py.File("a.mat", "r+") as file:
            group = file.create_group("experiment/currents")
            group.update({"data": currents.data, "ir": currents.indices, "jc": currents.indptr})
            group.attrs["MATLAB_sparse"] = currents.shape[0]
    read = aet.load("a.mat")
    np.testing.assert_array_equal([read.currents, read.power_density], [data.currents, data.power_density])
    assert not caplog.text


def test_coincident_nodes_are_pointed_out(caplog):
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]]
    fan = [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]]
    meshio.Mesh(np.array(points, float), [("triangle", fan)]).write("a.vtu")
    aet.MeshFile("a.vtu").build()
    assert "1 pairs of nodes coincide, as at (1, 0)" in caplog.text


def write(name, text):
    with open(name, "w") as file:
        file.write(text)
    return name


def test_a_table_as_a_phantom_is_fitted_to_the_mesh_or_shares_its_coordinates():
    name = write("a.csv", csv_text(["x", "y", "sigma"], np.c_[4 * GRID, 5 + 4 * GRID @ [1, 0.5]]))
    fitted, shared = (
        aet.simulate(aet.Image(name, coordinates=each), COARSE) for each in ("relative", "mesh")
    )
    np.testing.assert_allclose(fitted.sigma_true, 5 + 4 * fitted.mesh.points @ [1, 0.5])
    np.testing.assert_allclose(shared.sigma_true, 5 + shared.mesh.points @ [1, 0.5])
    with pytest.raises(aet.InputError, match="leaves out a part of the mesh"):
        aet.Image(name, coordinates="mesh")(QUARTERS + 10)


def test_shapes_and_pictures_in_the_meshs_coordinates():
    disk = COARSE.build()
    meshio.Mesh(np.pad(0.2 * disk.points + 3, ((0, 0), (0, 1))), [("triangle", disk.cells)]).write("tank.vtu")
    shapes = "coordinates: mesh\nshapes: [{shape: rectangle, lower: [3.01, 0], upper: [9, 9], value: 2}]"
    np.save("a.npy", [[1, 2], [1, 2]])
    picture = aet.Image("a.npy", labels={1: 1, 2: 2}, coordinates="mesh", extent=(2.01, 4.01, 0, 9))
    for phantom in (aet.read_shapes(write("a.yaml", shapes)), picture):
        data = aet.simulate(phantom, aet.MeshFile("tank.vtu"))
        assert ((data.sigma_true == 2) == (data.mesh.points[:, 0] > 3.01)).all()


def test_missing_pixels_may_lie_outside_the_mesh_only():
    x, y = np.meshgrid(*[np.linspace(-0.49, 0.49, 50)] * 2)
    np.save("a.npy", masked := np.where(np.hypot(x, y) < 0.5, 2 + x, np.nan))
    points = COARSE.build().points
    np.testing.assert_allclose(aet.Image("a.npy")(points), 2 + points[:, 0], atol=0.03)
    masked[20:30, 20:30] = np.nan
    np.save("a.npy", masked)
    with pytest.raises(aet.InputError, match=r"a.npy: .* is missing, and lies inside the mesh"):
        aet.Image("a.npy")(points)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("nan,nan,1,nan\n1,1,1,1\n", 2),
        (",,1,\n1,1,1,1\n", 2),
        ("1,1,1,1\n1,1,1,1\n2,2,2,2\n3,3,3,3\n", 4),
        ("1,2,3,4\n1,2,3,4\n2,3,4,5\n", 3),
        ("5,10,15,20\n2,2,1,1\n2,2,1,1\n", None),
        ("-0.3,-0.1,0.1,0.3\n2,2,1,1\n2,2,1,1\n", None),
        ("0,2,2\n1,2,1\n2,1,1\n3,2,2\n", None),
    ],
)
def test_a_grid_loses_no_row_and_takes_no_axis_for_values(tmp_path, text, rows):
    from aet.readers.delimited import read_grid

    if rows:
        assert read_grid(tmp_path / write("a.csv", text)).shape == (rows, 4)
    else:
        with pytest.raises(aet.InputError, match="like an index or an axis"):
            read_grid(tmp_path / write("a.csv", text))


def test_a_repeated_key_is_refused():
    text = "shapes:\n  - shape: disk\n    radius: 1\n    shape: disk\n"
    with pytest.raises(aet.InputError, match="line 4 repeats the key shape"):
        aet.read_shapes(write("a.yaml", text))


def test_a_run_that_diverged_never_fits(data):
    result = aet.reconstruct(replace(data, noise_level=0.0), aet.Landweber(step=1e6))
    assert not result.fits and codes(result)[0] == "diverged"
