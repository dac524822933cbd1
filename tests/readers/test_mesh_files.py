import gmsh
import meshio
import numpy as np
import pytest

import aet
from aet.readers.mesh_file import read_mesh

SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
HALVES = [[0, 1, 2], [0, 2, 3]]


def written(path, points, cells, kind="triangle"):
    meshio.Mesh(points, [(kind, np.array(cells, dtype=np.int32))]).write(path)
    return path


def plate_with_a_hole(path, **options):
    """2 x 1 at z = 5, less a square of side 0.4."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {
            "General.Terminal": 0,
            "Mesh.MeshSizeMax": 0.12,
            **{f"Mesh.{k}": v for k, v in options.items()},
        }.items():
            gmsh.option.setNumber(name, value)
        occ = gmsh.model.occ
        occ.cut([(2, occ.addRectangle(10, 0, 5, 2, 1))], [(2, occ.addRectangle(11.4, 0.3, 5, 0.4, 0.4))])
        occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.mark.parametrize(
    "options",
    [
        *({"MshFileVersion": version, "Binary": binary} for version in (2.2, 4.1) for binary in (0, 1)),
        {"ElementOrder": 2},
        {"RecombineAll": 1, "RecombinationAlgorithm": 0},
        {"RecombineAll": 1, "ElementOrder": 2},
    ],
    ids=str,
)
def test_gmsh_files(tmp_path, options):
    mesh = read_mesh(plate_with_a_hole(tmp_path / "plaque trouée.msh", **options))
    assert mesh.dimension == 2 and (mesh.weights > 0).all()
    assert (mesh.volumes.sum(), mesh.boundary_weights.sum()) == pytest.approx((2 - 0.16, 6 + 1.6))


def test_a_phantom_is_placed_by_the_meshs_extent_and_reconstructs(tmp_path):
    disk = aet.Shapes([{"shape": "disk", "center": [-0.25, 0], "radius": 0.15, "value": 2}])
    data = aet.simulate(
        disk, aet.MeshFile(plate_with_a_hole(tmp_path / "plate.msh")), noise=aet.Gaussian(0.01)
    )
    assert ((data.sigma_true == 2) == (np.linalg.norm(data.mesh.points - [10.5, 0.5], axis=1) <= 0.3)).all()
    result = aet.reconstruct(data, aet.Variational(), aet.TV())
    assert (
        result.stop_reason == "converged"
        and aet.score(data, result.sigma)["e_L1"] < 0.5 * aet.score(data, np.ones_like(result.sigma))["e_L1"]
    )


def test_a_tetrahedral_mesh_reconstructs(tmp_path):
    ball = aet.Ball(0.12).build()
    path = written(tmp_path / "ball.vtu", 0.1 * ball.points + 1, ball.cells, "tetra")
    data = aet.simulate(aet.phantom("spheres"), aet.MeshFile(path))
    result = aet.reconstruct(data)
    assert result.stop_reason == "discrepancy"
    assert aet.score(data, result.sigma)["PSNR"] > aet.score(data, np.ones_like(result.sigma))["PSNR"] + 2


def test_a_concave_quadrilateral_is_split_inside(tmp_path):
    dart = np.array([[0.0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0]])
    for start in range(4):
        assert read_mesh(
            written(tmp_path / "dart.vtu", dart, [np.roll(range(4), start)], "quad")
        ).volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("points", "cells", "kind", "cause"),
    [
        (np.r_[SQUARE, SQUARE + 2 * np.eye(3)[0]], [[0, 1, 2], [4, 5, 6]], "triangle", "disconnected"),
        (np.r_[SQUARE, [[2, 1, 0], [2, 2, 0]]], [[0, 1, 2], [2, 4, 5]], "triangle", "disconnected"),
        (SQUARE + SQUARE[:, :1] * [0, 0, 1], HALVES, "triangle", "not planar"),
        (np.r_[SQUARE, [[2, 0, 0]]], [*HALVES, [0, 1, 4]], "triangle", "degenerate"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "triangle", "overlap"),
        (SQUARE, [[0, 1, 7]], "triangle", "4 points"),
        (SQUARE * [np.nan, 1, 1], HALVES, "triangle", "not finite"),
        (SQUARE, [[0, 1]], "line", "no triangles"),
        (np.r_[SQUARE, SQUARE + np.eye(3)[2]], [range(8)], "hexahedron", "not supported"),
    ],
)
def test_unusable_meshes_are_refused(tmp_path, points, cells, kind, cause):
    with pytest.raises(aet.InputError, match=f"bad.vtu: .*{cause}"):
        read_mesh(written(tmp_path / "bad.vtu", points, cells, kind))


def test_a_huge_node_count_is_refused_before_reading(tmp_path):
    (tmp_path / "huge.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n90000000000\n$EndElements\n"
    )
    with pytest.raises(aet.InputError, match="the limit is"):
        read_mesh(tmp_path / "huge.msh")


def test_a_phantom_of_another_dimension_is_refused():
    with pytest.raises(aet.InputError, match="3D but the mesh is 2D"):
        aet.simulate(aet.phantom("spheres"), aet.Disk(0.1))
