"""Which of a mesh's groups become electrodes, and which patterns they get."""

import logging

import gmsh
import numpy as np
import pytest
from tanks import Tank, arcs, by_gmsh, other_facets, places, read_drive

import aet

ANGLES = [10, 100, 190, 280]


@pytest.fixture(autouse=True)
def remarks(caplog):
    caplog.set_level(logging.INFO, "aet")


def disk_with(names):
    """Each name has some of the four arcs, the `wall` between them, a `point` or an `inner` line."""
    mesh, patches = arcs(ANGLES)
    inner = np.flatnonzero(mesh.boundary_weights == 0)[:5]
    parts = dict(enumerate(patches)) | {"wall": other_facets(mesh, patches), "inner": inner}
    parts["point"] = np.setdiff1d(parts["wall"], np.concatenate(patches))[:1]
    groups = {name: np.unique(np.concatenate([parts[k].ravel() for k in own])) for name, own in names.items()}
    return aet.Mesh(mesh.points, mesh.cells, groups=groups), patches


@pytest.mark.parametrize(
    ("names", "order", "told"),
    [
        ({"E10": [0], "E9": [1], "inlet": [2]}, [1, 0], "inlet (not named like electrodes)"),
        ({"ground electrode": [0], "electrode 2": [1], "electrode 1": [2]}, [2, 1, 0], "through the ground"),
        ({"GND": [0], "pad2": [1], "pad1": [2]}, [2, 1, 0], "through the ground"),
        ({"electrodes": [0, 1, 2], "e1": [2], "e2": [1], "e3": [0]}, [2, 1, 0], "electrodes (holds other"),
        ({"all": [0, 1, 2], "b": [2], "a": [1], "c": [0]}, [2, 1, 0], "all (holds other"),
        ({"e1": [0], "e2": [1], "No-Elektrode": ["wall"]}, [0, 1], "No-Elektrode (not named"),
        ({"e1": [0], "e2": [1], "between electrodes": ["wall"]}, [0, 1], "(touches the electrodes)"),
        ({"e1": [0], "e2": [1], "ground electrode": ["point"]}, [0, 1], "ground electrode (points)"),
        ({"1": ["wall"], "12": [0], "3": [1], "4": [2], "5": ["inner"]}, [1, 2, 0], "1 (between the"),
        ({"electrodes": [3, 2, 1, 0], "wall": ["wall"]}, [0, 1, 2, 3], "piece 4 of electrodes"),
        ({"left": [2], "top": [1], "right": [0], "bottom": [3]}, [2, 1, 0, 3], "top, right"),
        ({"electrode 2": [0], "electrode 1 (ref)": [1], "electrode 3": [2]}, [1, 0, 2], "(ref), electrode 2"),
        ({"top": [1], "bottom": [3]}, [1, 3], "top, bottom"),
    ],
)
def test_the_choice_is_made_and_told(names, order, told, caplog):
    mesh, patches = disk_with(names)
    _, drive = read_drive(mesh)
    assert places(mesh, drive.electrodes(mesh)) == places(mesh, [patches[k] for k in order])
    assert told in caplog.text


def test_the_expected_electrodes_get_a_remark_and_no_warning(caplog):
    read_drive(disk_with({"e1": [0], "e2": [1], "wall": ["wall"]})[0], electrodes=2)
    assert [(each.levelname, "e1, e2" in each.message) for each in caplog.records] == [("INFO", True)]


@pytest.mark.parametrize(
    ("names", "told"),
    [
        ({"1": [0, 1, 2, 3], "2": ["wall"]}, "some of them touch"),
        ({"5": ["inner"], "6": [0]}, "5 (inside the body)"),
    ],
)
def test_groups_that_decide_nothing_are_told_before_electrodes_go_by_angle(names, told, caplog):
    _, drive = read_drive(disk_with(names)[0], electrodes=6)
    assert len(drive.impedance) == 6 and told in caplog.text and "placed by angle" in caplog.text


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ({"e1": [0], "e2": ["point"]}, "e2 have no facet.* points"),
        ({"e1": [0], "e2": ["inner"]}, "e2 have no facet.* inside the body"),
        ({"electrode": [0]}, "only the electrode"),
    ],
)
def test_named_electrodes_that_cannot_serve_are_refused(names, cause):
    with pytest.raises(aet.InputError, match=cause):
        read_drive(disk_with(names)[0])


def test_the_user_names_groups_by_name_or_tag(tmp_path, caplog):
    mesh, patches = arcs(ANGLES)
    by_gmsh(tmp_path / "a.msh", Tank(mesh, dict(zip(["e1", "e2", "Left Pad", "x"], patches, strict=True))))
    read, drive = read_drive(tmp_path / "a.msh", groups=[4, "left_pad"])
    assert places(read, drive.electrodes(read)) == places(mesh, patches[:1:-1])
    assert len(read_drive(tmp_path / "a.msh", groups=[], electrodes=5)[1].impedance) == 5
    assert "WARNING" not in caplog.text
    with pytest.raises(aet.InputError, match=r"has no 'y'; it has e1 \(1\), e2 \(2\)"):
        read_drive(tmp_path / "a.msh", groups=["x", "y"])


def test_keys_that_the_meshs_electrodes_replace_are_named(caplog):
    read_drive(disk_with({"e1": [0], "e2": [1]})[0], electrodes=2, coverage=0.3)
    assert "replace currents.coverage;" in caplog.text


def test_a_ground_carries_current_only_if_a_written_pattern_says_so():
    mesh, _ = disk_with({"e1": [0], "e2": [1], "ground electrode": [2]})
    assert read_drive(mesh, pattern="opposite")[1].values.tolist() == [[1, -1, 0]]
    assert read_drive(mesh, pattern=[[1, -1]])[1].values.tolist() == [[1, -1, 0]]
    assert read_drive(mesh, pattern=[[1, 0, -1]])[1].values.tolist() == [[1, 0, -1]]


def test_written_patterns_may_be_one_list_or_columns():
    mesh = aet.Disk(0.06).build()
    table = [[1, -1, 0, 0], [0, 1, 0, -1]]
    assert read_drive(mesh, electrodes=4, pattern=table[0])[1].values.tolist() == table[:1]
    assert read_drive(mesh, electrodes=4, pattern=np.transpose(table).tolist())[1].values.tolist() == table


@pytest.fixture(scope="module")
def cylinder(tmp_path_factory):
    """Two rings of six pads, as the tags 1 to 12. The wall and the lids have tags too, and nothing a name."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    body = shapes.addCylinder(0, 0, 0, 0, 0, 1, 1)
    pads = []
    for height in (0.15, 0.6):
        for angle in np.pi * (np.arange(6) + 0.5) / 3:
            arc = shapes.addCircle(0, 0, height, 1, angle1=angle - 0.2, angle2=angle + 0.2)
            pads += [each for each in shapes.extrude([(1, arc)], 0, 0, 0.25) if each[0] == 2]
    _, parts = shapes.fragment([(3, body)], pads)
    shapes.synchronize()
    surfaces = [tag for ((_, tag),) in parts[1:]]
    surfaces += [tag for _, tag in gmsh.model.getEntities(2) if tag not in surfaces]
    for number, tag in enumerate(surfaces, 1):
        gmsh.model.addPhysicalGroup(2, [tag], number)
    gmsh.model.addPhysicalGroup(3, [body], 1)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.25)
    gmsh.model.mesh.generate(3)
    path = tmp_path_factory.mktemp("cylinder") / "a.msh"
    gmsh.write(str(path))
    gmsh.finalize()
    return aet.MeshFile(path).build()


def test_unnamed_lids_and_walls_are_left_out(cylinder, caplog):
    assert len(read_drive(cylinder)[1].impedance) == 12 and "far larger" in caplog.text


def test_an_electrode_in_the_floor_touches_only_that_lid(cylinder):
    rim = cylinder.boundary_weights > 0
    is_central = np.linalg.norm(cylinder.points, axis=1) < 0.3
    plug = np.flatnonzero(rim & is_central)
    groups = {name: np.setdiff1d(nodes, plug[1:]) for name, nodes in cylinder.groups.items()} | {"50": plug}
    _, drive = read_drive(aet.Mesh(cylinder.points, cylinder.cells, groups=groups))
    assert drive.values.shape == (3, 13) and abs(drive.values[:, -1]).max() < 0.01


@pytest.mark.parametrize("axes", [[0, 1, 2], [2, 0, 1]])
def test_patterns_on_two_rings_follow_the_angle_about_the_axis(cylinder, axes):
    mesh = aet.Mesh(cylinder.points[:, axes], cylinder.cells, groups=cylinder.groups)
    angles = np.tile(np.pi * (np.arange(6) + 0.5) / 3, 2)
    waves = [np.cos(angles), np.sin(angles), np.cos(2 * angles)]
    np.testing.assert_allclose(read_drive(mesh)[1].values, waves, atol=0.01)
    assert np.linalg.matrix_rank(read_drive(mesh, count=11)[1].values, 0.1) == 11
    opposite = read_drive(mesh, pattern="opposite")[1].values
    assert [np.flatnonzero(row).tolist() for row in opposite] == [[k, k + 3] for k in (0, 1, 2, 6, 7, 8)]


def test_one_group_on_two_rings_is_numbered_ring_by_ring(cylinder):
    pads = [cylinder.groups[str(number)] for number in range(1, 13)]
    mesh = aet.Mesh(cylinder.points, cylinder.cells, groups={"electrodes": np.concatenate(pads)})
    assert places(mesh, read_drive(mesh)[1].electrodes(mesh)) == places(mesh, pads)
