"""Electrodes as users give them: by the config, by a mesh's groups and by a data file."""

from dataclasses import replace

import gmsh
import meshio
import numpy as np
import pytest
from helpers import assert_refused, result
from scipy.io import savemat
from spectral import Tank

import aet
from aet.setup.currents import adapted, on_mesh

SMALL, TANK = aet.Disk(0.06), Tank()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drive_on(source, disk=SMALL):
    mesh = adapted(disk, source).build()
    return mesh, on_mesh(source, mesh)


@pytest.mark.parametrize(("angle", "first"), [(360, 0), (120, 10)])
def test_the_disk_has_nodes_on_the_electrodes_edges(angle, first):
    mesh, drive = drive_on(aet.ElectrodeCurrents(6, 0.3, angle=angle))
    for number in range(6):
        centre = np.exp(1j * np.radians(first + number * angle / 6))
        offsets = np.degrees(np.angle(mesh.points[drive.numbers == number + 1] @ [1, 1j] / centre))
        np.testing.assert_allclose([-offsets.min(), offsets.max()], 0.3 * angle / 12, rtol=1e-6)
    assert mesh.areas(mesh.boundary).min() < 0.4 * SMALL.size


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [[1, 0, -1, 0], [0, 1, 0, -1], [1, -1, 1, -1]]),
        ({"pattern": "adjacent", "count": 2, "amplitude": 3}, [[3, -3, 0, 0], [0, 3, -3, 0]]),
        ({"pattern": "opposite"}, [[1, 0, -1, 0], [0, 1, 0, -1]]),
        ({"pattern": [[2, -1, -1, 0]]}, [[2, -1, -1, 0]]),
    ],
)
def test_patterns(keys, expected):
    np.testing.assert_allclose(drive_on(aet.ElectrodeCurrents(4, **keys))[1].values, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"pattern": [[1, -0.9, 0, 0]]}, "do not sum to zero"),
        ({"pattern": [[1, -1, 0]]}, "do not match the electrodes"),
        ({"pattern": [[1, -1], [1, 0, -1]]}, "equal length"),
        ({"impedance": 0}, "impedance must be above 0"),
        ({"impedance": [1, 2]}, "each of the 4 electrodes"),
        ({"coverage": 1.2}, "overlap"),
        ({"count": 4}, "at most 3"),
    ],
)
def test_bad_keys(keys, cause):
    with pytest.raises(aet.InputError, match=cause):
        drive_on(aet.ElectrodeCurrents(4, **keys))


def block_with_groups(dimension, names, version=4.1):
    """A 2 x 1 (x 1) block whose sides are numbered by gmsh."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addRectangle(0, 0, 0, 2, 1) if dimension == 2 else gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(dimension, [1], name="water")
    for side, name in names.items():
        gmsh.model.addPhysicalGroup(dimension - 1, [side], name=name)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.3)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.model.mesh.generate(dimension)
    gmsh.write("block.msh")
    gmsh.finalize()
    return aet.MeshFile("block.msh")


@pytest.mark.parametrize(
    ("dimension", "names", "version"),
    [
        (2, {2: "Electrode 10", 4: "Electrode 9", 1: "floor", 3: "non-electrode"}, 4.1),
        (2, {4: "", 2: ""}, 2.2),
        (3, {1: "anode", 2: "cathode", 3: "wall"}, 4.1),
    ],
)
def test_a_mesh_names_its_electrodes(dimension, names, version):
    mesh = block_with_groups(dimension, names, version)
    data = aet.simulate(aet.phantom("uniform"), mesh, aet.ElectrodeCurrents(pattern="adjacent", count=1))
    np.testing.assert_array_equal(data.drive.numbers == 1, data.mesh.points[:, 0] == 0)
    np.testing.assert_allclose(aet.electrode_voltages(data, 1), [[1.02, -1.02]])
    np.testing.assert_allclose(data.exact_power_density, 1, rtol=1e-7)


def test_a_vtu_names_them_by_a_variable():
    mesh, drive = drive_on(aet.ElectrodeCurrents(11, angle=200))
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    meshio.Mesh(points, [("triangle", mesh.cells)], {"electrodes": drive.numbers}).write("a.vtu")
    read = drive_on(aet.ElectrodeCurrents(), aet.MeshFile("a.vtu"))[1]
    np.testing.assert_array_equal(read.numbers, drive.numbers)


def test_electrodes_that_touch_or_miss_the_mesh():
    with pytest.raises(aet.InputError, match="e1 and e2 overlap"):
        drive_on(aet.ElectrodeCurrents(), block_with_groups(2, {1: "e1", 2: "e2"}))
    with pytest.raises(aet.InputError, match="has no facet"):
        drive_on(aet.ElectrodeCurrents(coverage=0.05), block_with_groups(2, {}))


@pytest.fixture(scope="module")
def tank():
    """The Fourier solution's values at the nodes of a uniform mesh."""
    given = TANK.uniform_mesh(aet.Disk(np.pi / 159.5).build())
    exact = TANK.power_density(given["electrode_currents"], given["points"])
    noise = 0.02 * np.median(exact, axis=1, keepdims=True) * np.random.default_rng(0).normal(size=exact.shape)
    return given | {"power_density": exact + noise}


def test_an_independent_tank_reconstructs_from_npz_and_mat(tank, cli):
    known = {"noise_level": 0.02, "sigma_true": TANK.conductivity(tank["points"])}
    np.savez("tank.npz", **tank, **known)
    matlab = {"cells": tank["cells"] + 1.0, "electrode_currents": tank["electrode_currents"].T}
    savemat("tank.mat", tank | known | matlab, oned_as="column")
    done = cli(
        "run", "data=file", "data.path=tank.mat", "method=variational", "penalty=tv", "hydra.run.dir=a"
    )
    assert done.status == 0 and "next to the electrodes" in done.err
    assert result("a")["fits"] and result("a")["e_L1"] < 0.03  # from 0.16
    assert result("a")["background"] == pytest.approx(TANK.water, rel=0.03)
    stored = np.load("a/fields.npz")
    np.testing.assert_allclose(
        stored["electrode_voltages"], TANK.solve(tank["electrode_currents"])[0], atol=6e-4
    )
    for path in ("tank.npz", "a/fields.npz"):
        again = aet.reconstruct(aet.load(path), aet.Variational(), aet.TV())
        assert np.linalg.norm(again.sigma - stored["sigma"]) < 0.01 * np.linalg.norm(again.sigma)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: {"electrode_currents": abs(t["electrode_currents"])}, "pattern 1 do not sum to zero"),
        (lambda t: {"electrode_currents": t["electrode_currents"][:, 1:]}, "do not match the electrodes"),
        (lambda t: {"electrode_currents": t["electrode_currents"][1:]}, "has 2 rows, power_density 3"),
        (lambda t: {"electrodes": t["electrodes"] * (t["electrodes"] != 3)}, "electrode 3 has no facet"),
        (lambda t: {"electrodes": t["electrodes"] / 2}, "whole number"),
        (lambda t: {"electrodes": np.tile(t["electrodes"], (2, 1))}, "overlap"),
        (lambda t: {"contact_impedance": -1}, "impedance must be above 0"),
        (lambda t: {"contact_impedance": []}, "lacks the numeric arrays contact_impedance"),
        (lambda t: {"voltages": t["power_density"]}, "two kinds of drive, voltages and electrodes"),
    ],
)
def test_bad_files(tank, change, cause):
    np.savez("tank.npz", **tank | change(tank))
    with pytest.raises(aet.InputError, match=cause):
        aet.load("tank.npz")


def test_voltages_from_a_file_give_their_background():
    data = aet.simulate(aet.Shapes(background=0.03), SMALL, aet.LinearVoltages(amplitude=5))
    arrays = {"points": data.mesh.points, "cells": data.mesh.cells, "power_density": data.power_density}
    np.savez("a.npz", **arrays, voltages=5 * data.mesh.points.T[[0, 1]], noise_level=0.02)
    with pytest.raises(aet.InputError, match="voltages has 2 rows"):
        aet.load("a.npz")
    np.savez("a.npz", **arrays, voltages=data.drive.values + 1, noise_level=0.02)
    np.testing.assert_allclose(aet.reconstruct(aet.load("a.npz")).sigma, 0.03, rtol=0.01)


def test_the_command_checks_electrodes(cli):
    done = cli(
        "check",
        "mesh=coarse",
        "currents=electrodes",
        "currents.electrodes=4",
        "currents.pattern=[[1,-1,0,0]]",
    )
    assert done.status == 0 and "through 4 electrodes on 50% of the boundary" in done.out
    assert_refused(
        cli("run", "currents=electrodes", "currents.impedance=-1"), "currents.impedance", "above 0"
    )


@pytest.mark.slow
def test_the_image_from_sixteen_electrodes():
    source, noise = aet.ElectrodeCurrents(), aet.Gaussian(0.04)
    data = aet.simulate(aet.phantom("geometry"), currents=source, noise=noise, truth="sharp")
    assert aet.score(data, aet.reconstruct(data, aet.Variational(), aet.TV()).sigma)["PSNR"] > 29
    assert aet.reconstruct(data, aet.TPG(), aet.TV()).stop_reason == "discrepancy"


def test_wild_data_next_to_the_electrodes_change_neither_fit_nor_noise():
    data = aet.simulate(aet.phantom("uniform"), aet.Disk(0.02), aet.ElectrodeCurrents(8))
    replace(data, noise_level=None).save("a.npz")
    assert aet.load("a.npz").noise_level == pytest.approx(0.02, rel=0.2)
    wild = data.power_density * np.where(data.drive.modelled(data.mesh), 1, 10)
    measured = replace(data, power_density=wild, exact_power_density=None)
    sound, spoilt = (aet.inverse_problem(each).equations[0] for each in (data, measured))
    np.testing.assert_array_equal(spoilt.data, sound.data)
    assert spoilt.delta == pytest.approx(sound.delta, rel=0.02)


def test_a_perfect_contact():
    sources = (aet.ElectrodeCurrents(4, impedance=z) for z in (1e-6, 1e-20))
    found = (aet.electrode_voltages(aet.simulate(aet.phantom("uniform"), SMALL, each), 1) for each in sources)
    np.testing.assert_allclose(*found, atol=1e-4)
