import gmsh
import numpy as np
import pytest

import aet
from aet.setup import meshes
from aet.setup.currents import adapted


def test_a_very_fine_disk_is_refined_from_a_coarser_one(monkeypatch):
    monkeypatch.setattr(meshes, "_FINEST_DIRECT", 0.06)
    mesh = aet.Mesh(**meshes.generate(2, 0.02))
    assert len(mesh.cells) == 16 * len(meshes.generate(2, 0.08)["cells"])
    np.testing.assert_allclose(np.linalg.norm(mesh.points[mesh.boundary], axis=2), 0.5)


@pytest.mark.parametrize(
    "source",
    [aet.Disk(0.1), aet.Ball(0.2), adapted(aet.Disk(0.1), aet.ElectrodeCurrents(4))],
    ids=["disk", "ball", "graded"],
)
def test_a_users_open_gmsh_model_is_neither_used_nor_touched(source, tmp_path, monkeypatch):
    expected = source.build()
    monkeypatch.setenv("AET_CACHE", str(tmp_path))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addRectangle(2, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.5)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.7)
        models, entities = gmsh.model.list(), gmsh.model.getEntities()

        found = source.build()

        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (models, "mine")
        assert gmsh.model.getEntities() == entities and not len(gmsh.model.mesh.getNodes()[0])
        assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 0.7
    finally:
        gmsh.finalize()
    assert found.fingerprint == expected.fingerprint == source.build().fingerprint
