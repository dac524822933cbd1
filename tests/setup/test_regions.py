"""A conductivity for each region of a mesh."""

import numpy as np
import pytest
from helpers import assert_refused
from PIL import Image
from tanks import by_gmsh, random_tank

import aet


def layers():
    """A strip from x = 0 to 4, whose left half is one region and whose third quarter is another."""
    points = np.array([[x, y] for x in range(5) for y in range(2)], float)
    cells = np.array([[k, k + 1, k + 2] for k in range(8)])
    regions = {"all": np.arange(8), "Grey Matter": np.arange(4), "skull": np.array([4, 5])}
    return aet.Mesh(points, cells, regions=regions)


def test_nodes_and_other_points_get_the_values_of_their_cells():
    mesh = layers()
    phantom = aet.Regions({"grey_matter": 0.1, "all": 10}).on(mesh)
    points = np.array([[0, 0], [1.9, 0.3], [2, 0.5], [2.1, 0.3], [4, 1]])
    values = phantom(mesh.relative(points))
    assert values[[0, 1, 3, 4]].tolist() == [0.1, 0.1, 10, 10] and values[2] == pytest.approx(1)


def test_a_region_too_thin_for_its_value_is_named(caplog):
    aet.Regions({"skull": 0.01}, background=1).on(layers())
    assert "no node lies inside skull" in caplog.text


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"brain": 1}, "has no 'brain'; it has all, Grey Matter, skull"),
        ({"skull": 1}, "75% of the cells without a conductivity"),
        ({"all": 0}, "above 0"),
        ({"all": 1, "ALL": 2}, "one for each region"),
    ],
)
def test_bad_values(values, cause):
    with pytest.raises(aet.InputError, match=cause):
        aet.simulate(aet.Regions(values), layers())


@pytest.mark.parametrize("truth", ["representable", "sharp"])
def test_a_simulation_has_the_regions_as_its_truth(truth):
    mesh = random_tank(0, dimension=2).in_memory()
    data = aet.simulate(aet.Regions({"pebble": 2}, background=0.5), mesh, truth=truth)
    x = mesh.relative(mesh.points)[:, 0]
    assert (data.sigma_true[x > 0.17] == 2).all() and (data.sigma_true[x < 0.03] == 0.5).all()
    assert data.background == 0.5 and data.measured_model_error.max() < 0.1


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_command_lists_and_draws_regions_and_electrodes(cli, dimension):
    tank = random_tank(0, dimension)
    by_gmsh("a.msh", tank)
    keys = [
        "mesh=file",
        "mesh.path=a.msh",
        "currents=electrodes",
        f"currents.electrodes={len(tank.electrodes)}",
    ]
    done = cli("check", *keys, "phantom=regions", "phantom.values={water:0.3,2:0.4}")
    assert done.status == 0, done.err
    assert "regions: water (1), pebble (2)" in done.out and "order: electrode_1, electrode_2" in done.out
    lowest_row = np.asarray(Image.open("check.png"))[-400:]
    for colour in [(31, 119, 180), (255, 127, 14), (255, 0, 0)]:
        assert (lowest_row == colour).all(axis=2).sum() > 300


def test_the_command_refuses_a_mesh_without_regions(cli):
    assert_refused(cli("check", "mesh=coarse", "phantom=regions", "phantom.values={1:2}"), "has none")
