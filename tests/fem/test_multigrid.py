"""Geometric multigrid, on meshes that are small enough to check it by a factor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import aet
from aet.fem.fused.model import FusedAssembly
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space
from aet.geometry.locator import Locator
from aet.geometry.refinement import ancestry, halved


@pytest.fixture(scope="module", params=[aet.Disk(0.15), aet.Ball(0.25)], ids=["2D", "3D"])
def meshes(request):
    coarse = request.param.build()
    middle = halved(coarse)
    return coarse, middle, halved(middle)


def factor_up_to(monkeypatch, mesh, less=0):
    monkeypatch.setattr("aet.fem.preconditioner._FACTOR_NODES", {mesh.dimension: len(mesh.points) - less})


def solved(mesh, settings=aet.Solver(), constant=None):
    """The Krylov solver, after a solve across a tenfold jump."""
    space = P1Space(mesh)
    stiffness = FusedAssembly(space).stiffness(constant=constant)
    stiffness.assemble(space.restrict(1 + 9.0 * (mesh.points[:, 0] > 0.1)), space.weights)
    solver = DriftingSolver(stiffness, settings)
    solver.solve(np.random.default_rng(0).standard_normal(stiffness.petsc.getSize()[0]), None, 1e-6)
    return solver._ksp


def test_the_levels_interpolate_as_point_location_does(meshes):
    space = P1Space(meshes[-1])
    assert len(space.levels) == 2
    for coarse, fine, level in zip(meshes, meshes[1:], space.levels, strict=False):
        rows, columns = (space.nodes[space.nodes < len(each.points)] for each in (fine, coarse))
        expected = Locator(coarse).interpolation(fine.points)[0][rows][:, columns]
        assert abs(sparse.csr_array(level.getValuesCSR()[::-1]) - expected).max() < 1e-9


def test_other_meshes_have_no_ancestry(meshes):
    coarse, middle, _ = meshes
    last = len(middle.points) - 1
    with_a_new_node = middle.cells.copy()
    with_a_new_node[-1, 0] = last + 1
    twisted = middle.cells.copy()
    twisted[0, [1, 2]] = twisted[0, [2, 1]]
    for mesh in (
        coarse,
        aet.Mesh(middle.points, twisted),
        aet.Mesh(middle.points, np.roll(middle.cells, 1, axis=0)),
        aet.Mesh(middle.points[::-1], last - middle.cells),
        aet.Mesh(np.r_[middle.points, middle.points[:1]], with_a_new_node),
    ):
        assert ancestry(mesh) == []


def test_iterations_stay_few_as_the_mesh_is_halved(meshes, monkeypatch):
    factor_up_to(monkeypatch, meshes[0])
    for levels, mesh in enumerate([*meshes[1:], halved(meshes[-1])], 2):
        ksp = solved(mesh)
        assert ksp.getPC().getType() == "mg" and ksp.getPC().getMGLevels() == levels
        assert ksp.getIterationNumber() <= 30


def test_amg_serves_where_it_is_asked_for_or_the_levels_do_not(meshes, monkeypatch):
    coarse, middle, _ = meshes
    factor_up_to(monkeypatch, coarse)
    electrode = sparse.coo_array(([1.0], ([len(middle.points)], [len(middle.points)])))
    assert solved(middle, aet.Solver(preconditioner="amg")).getPC().getType() == "gamg"
    assert solved(middle, aet.Solver(petsc={"pc_gamg_threshold": 0.01})).getPC().getType() == "gamg"
    assert solved(middle, constant=electrode).getPC().getType() == "gamg"
    factor_up_to(monkeypatch, coarse, less=1)
    assert solved(middle).getPC().getType() == "gamg"


@pytest.mark.parametrize(
    "drive", [aet.LinearCurrents(2), aet.LinearVoltages(2)], ids=["currents", "voltages"]
)
def test_a_reconstruction_that_presses_on_its_bounds_is_the_factors(meshes, drive, monkeypatch):
    class Halved:
        def build(self):
            return meshes[1]

        def finer(self, mesh):
            return meshes[2]

    data = replace(aet.simulate(lambda points: 1 + (points[:, 0] > 0.1), Halved(), drive), background=1.0)
    factor_up_to(monkeypatch, meshes[0])
    setting = {"bounds": aet.Bounds(0.99, 1.02), "stop": aet.Stop(max_sweeps=3)}
    monkeypatch.delattr("aet.fem.preconditioner._ALGEBRAIC")
    found, expected = (
        aet.reconstruct(data, aet.Landweber(), aet.TV(), solver=aet.Solver(1e-10, name), **setting).sigma
        for name in ("auto", "cholesky")
    )
    assert 0.1 < np.mean(expected == 1.02) < 0.9
    assert not np.array_equal(found, expected)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
