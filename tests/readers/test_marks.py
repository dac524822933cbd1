"""Every format hands over its electrodes and regions."""

import gzip

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tanks import (
    WRITERS,
    by_gmsh,
    eidors_model,
    places,
    random_tank,
    read_drive,
    rows,
    save_structs,
    save_structs_73,
)

import aet


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tanks")


@pytest.fixture
def tank():
    return random_tank(1, dimension=2)


def assert_same_marks(path, tank):
    mesh, drive = read_drive(path)
    assert places(mesh, drive.electrodes(mesh)) == places(tank.mesh, tank.electrodes), path.name
    regions = [mesh.cells[cells] for cells in mesh.regions.values()]
    written = [tank.mesh.cells[cells] for cells in tank.regions.values()]
    assert places(mesh, regions) == places(tank.mesh, written), path.name


@settings(derandomize=True, database=None, deadline=None, max_examples=10)
@given(st.integers(0, 2**32 - 1), st.sampled_from([2, 3]))
def test_a_random_tank_comes_back_from_every_format(folder, seed, dimension):
    tank = random_tank(seed, dimension)
    for name, write in WRITERS.items():
        write(folder / name, tank)
        assert_same_marks(folder / name, tank)


@pytest.mark.parametrize("name", ["gmsh.inp", "cae.inp", "a.mesh", "a.vol"])
def test_line_ends_encodings_and_letter_case_change_nothing(tmp_path, tank, name):
    path = tmp_path / name
    WRITERS[name](path, tank)
    text = path.read_text().replace("pebble", "pépite")
    variants = [text.replace("\n", end).encode() for end in ("\r\n", "\r")]
    variants += [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "latin-1")]
    for raw in [*variants, text.upper().encode(), text.lower().encode()]:
        path.write_bytes(raw)
        assert_same_marks(path, tank)


def test_gmsh_names_in_latin_1_and_a_last_section_without_a_line_end(tmp_path, tank):
    path = tmp_path / "a.msh"
    WRITERS["2.msh"](path, tank)
    raw = path.read_bytes().replace(b"\n$EndElements", b"$EndElements")
    path.write_bytes(raw.replace(b"pebble", "pépite".encode("latin-1")))
    assert_same_marks(path, tank)
    assert "pépite" in aet.MeshFile(path).build().regions


def test_groups_that_gmsh_has_emptied_are_named(tmp_path, tank):
    by_gmsh(tmp_path / "a.msh", tank, MshFileVersion=2.2, SaveAll=1)
    with pytest.raises(aet.InputError, match=r"electrode_1, .* empty: .*SaveAll"):
        read_drive(tmp_path / "a.msh")


def test_netgens_later_edges_and_a_packed_file(tmp_path, tank):
    WRITERS["a.vol"](tmp_path / "a.vol", tank)
    text = (tmp_path / "a.vol").read_text().replace("edgesegmentsgi2", "unused").replace("bcnames", "unused")
    edges = [
        [*(facet + 1), -1, -1, 0, 1, tag - 1] for facet, tag in zip(tank.facets, tank.facet_tags, strict=True)
    ]
    descriptors = [[tag, 1, 0, 0.0, 0.0, -1, 1, 0, name] for tag, name in enumerate(tank.groups, 1)]
    for name, table in {"edgesegmentsgi3": edges, "edgedescriptors": descriptors}.items():
        text += "\n".join([name, str(len(table)), *rows(table), ""])
    (tmp_path / "a.vol.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    assert_same_marks(tmp_path / "a.vol.gz", tank)


STRIP = """*NODE
1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1
*ELEMENT, TYPE=CPS4
1,1,2,5,4\n2,2,3,6,5
*NSET, NSET="Elektrode 2", GENERATE
3, 2000000000, 3
*NSET, NSET=corner
1
*NSET, NSET=Elektrode1
CORNER, 4
*ELSET, ELSET=left
1
"""


def test_abaqus_node_sets_by_ranges_and_by_other_sets(tmp_path):
    (tmp_path / "a.inp").write_text(STRIP)
    mesh, drive = read_drive(tmp_path / "a.inp")
    assert drive.numbers.tolist() == [1, 0, 2, 1, 0, 2]
    assert len(mesh.regions["left"]) == 2 and mesh.points[mesh.cells[mesh.regions["left"]], 0].max() == 1


def test_abaqus_sets_that_cannot_be_resolved_do_not_cost_the_mesh(tmp_path, caplog):
    more = "*ELSET, ELSET=gmsh:bounding_entities\n-2, 1\n*SURFACE, NAME=all\n,\n*NSET, NSET=a\nunknown\n"
    later = "*SURFACE, NAME=Elektrode2\nright, S2\n*ELSET, ELSET=right\n2\n"
    (tmp_path / "a.inp").write_text(STRIP.replace('"Elektrode 2"', "other") + more + later)
    mesh, drive = read_drive(tmp_path / "a.inp")
    assert drive.numbers.tolist() == [1, 0, 2, 1, 0, 2] and [*mesh.regions] == ["left", "right"]
    assert "the set unknown" in caplog.text


@pytest.mark.parametrize(
    ("name", "array"), [("a.vtu", "elec"), ("a.xdmf", "marker"), ("a.meshb", "medit:ref")]
)
def test_tags_on_nodes(tmp_path, tank, name, array):
    numbers = read_drive(tank.in_memory())[1].numbers.astype(np.int32)
    cells = [("triangle", tank.mesh.cells.astype(np.int32))]
    meshio.Mesh(tank.points, cells, {array: numbers}).write(tmp_path / name)
    np.testing.assert_array_equal(read_drive(tmp_path / name)[1].numbers, numbers)


def test_electrodes_never_go_by_angle_in_silence(tmp_path, tank, caplog):
    caplog.set_level("INFO", "aet")
    meshio.Mesh(tank.points, [("triangle", tank.mesh.cells)]).write(tmp_path / "a.xdmf")
    meshio.Mesh(tank.points, [("line", tank.facets)]).write(tmp_path / "a_facets.xdmf")
    read_drive(tmp_path / "a.xdmf", electrodes=4)
    assert "a_facets.xdmf is not read" in caplog.text and "4 are placed by angle" in caplog.text


def test_a_typed_default_that_an_eidors_model_replaces_is_told(planned, tank, capfd):
    save_structs("a.mat", {"fmdl": eidors_model(tank)})
    planned("mesh=file", "mesh.path=a.mat", "currents=electrodes", "currents.impedance=0.002,0.02")
    assert capfd.readouterr().err.count("currents.impedance=0.02 is the default") == 1


def test_medit_references_on_vertices_alone(tmp_path):
    vertices = "Vertices 6\n0 0 1\n1 0 0\n2 0 2\n0 1 1\n1 1 0\n2 1 2\n"
    (tmp_path / "a.mesh").write_text(f"Dimension 2\n{vertices}Quadrilaterals 2\n1 2 5 4 0\n2 3 6 5 0\nEnd\n")
    assert read_drive(tmp_path / "a.mesh")[1].numbers.tolist() == [1, 0, 2, 1, 0, 2]


def test_of_several_arrays_the_tags_are_read_or_the_doubt_is_told(tmp_path, tank, caplog):
    def regions(**arrays):
        cell_data = {name: [values] for name, values in arrays.items()}
        meshio.Mesh(tank.points, [("triangle", tank.mesh.cells)], cell_data=cell_data).write(
            tmp_path / "a.vtu"
        )
        return [*aet.MeshFile(tmp_path / "a.vtu").build().regions]

    tags = tank.cell_tags
    assert regions(sigma=tags / 3, colour=tags + 4, MaterialID=tags) == ["1", "2"] and not caplog.text
    assert regions(a=tags + 4, b=tags) == ["5", "6"] and "a, b, only the first" in caplog.text


@pytest.mark.parametrize("save", [save_structs, save_structs_73])
def test_eidors_gives_impedances_and_patterns_unless_the_config_does(tmp_path, tank, save):
    path = tmp_path / "a.mat"
    save(path, {"fmdl": eidors_model(tank), "other": np.eye(3)})
    count = len(tank.electrodes)
    _, drive = read_drive(path, amplitude=2)
    np.testing.assert_allclose(drive.impedance, 0.01 * np.arange(1, count + 1))
    assert drive.values.shape == (count, count) and drive.values[1, :4].tolist() == [0, 2, -2, 0]
    _, drive = read_drive(path, impedance=0.5)
    assert (drive.impedance == 0.5).all() and len(drive) == count
    _, drive = read_drive(path, from_file=False)
    assert (drive.impedance == 0.02).all() and len(drive) == 3


@pytest.mark.parametrize("save", [save_structs, save_structs_73])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: {"fmdl": m | {"elems": m["elems"] - 1}}, "elems must hold whole numbers from 1"),
        (lambda m: {"a": m, "b": m}, "several forward models, a, b"),
        (lambda m: {"points": m["nodes"], "cells": m["elems"]}, "no forward model.*data=file"),
        (lambda m: {"m": m | {"stimulation": [{"stim_pattern": np.ones(50)}]}}, r"stimulation\(1\)"),
        (
            lambda m: {"m": m | {"electrode": [{"nodes": each["nodes"][0]} for each in m["electrode"]]}},
            "they are points: an electrode needs a width",
        ),
    ],
)
def test_faults_of_an_eidors_model_are_named(tmp_path, tank, save, change, cause):
    save(tmp_path / "a.mat", change(eidors_model(tank)))
    with pytest.raises(aet.InputError, match=cause):
        read_drive(tmp_path / "a.mat")


def test_a_huge_eidors_model_is_refused_before_it_is_read(tmp_path, tank):
    import h5py

    save_structs_73(tmp_path / "a.mat", {"fmdl": {"elems": tank.mesh.cells}})
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file["fmdl"].create_dataset("nodes", (3, 10**10), float, chunks=(3, 100))
    with pytest.raises(aet.InputError, match="values in nodes; the limit"):
        aet.MeshFile(tmp_path / "a.mat").build()
