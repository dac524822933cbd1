"""Each fast path against the plain way to the same answer."""

import meshio
import numpy as np
import pytest
from scipy import sparse
from solving import InUfl, body, power_densities

import aet
from aet.fem.backend import MPI, PETSc
from aet.fem.cholesky import Cholesky
from aet.fem.form_assembly import FormAssembly
from aet.fem.forward import nested_power_densities
from aet.fem.fused.model import FusedAssembly
from aet.fem.kernel_matrix import KernelMatrix
from aet.fem.space import P1Space
from aet.fem.transfer import averaged_data
from aet.geometry.locator import Locator
from aet.geometry.partition import around, part
from aet.geometry.raster import PIXELS, rasters
from aet.geometry.refinement import halved
from aet.setup.currents import on_mesh


@pytest.fixture(scope="module", params=[aet.Disk(0.05), aet.Ball(0.13)], ids=["2D", "3D"])
def mesh(request):
    return request.param.build()


def bumpy(mesh):
    return 2 + np.sin(7 * mesh.points).prod(axis=1) + (mesh.points[:, 0] > 0.1)


def test_the_tv_kernels_give_the_slope_and_its_derivative(mesh):
    space, rng = P1Space(mesh), np.random.default_rng(0)
    cells, kernels = space.cells, space.variation_kernels
    stiffness = KernelMatrix(space, kernels, "tangent")
    stiffness.further = (None,)  # no weights
    memory = np.zeros((cells.padded, 2 * mesh.dimension + 1))
    z, move = space.restrict(bumpy(mesh)), 1e-6 * rng.standard_normal(space.owned)
    before, after, slope = (
        kernels.nodal("variation_slope", 0.3, 0, each, memory, None) for each in (z - move, z + move, z)
    )
    change = (space.variation(z + move, 0.3) - space.variation(z - move, 0.3)) / 2
    assert slope @ move == pytest.approx(change, rel=1e-5)
    stiffness.assemble(memory, 0 * z)
    tangent = sparse.csr_array(stiffness.petsc.getValuesCSR()[::-1])
    np.testing.assert_allclose(tangent @ move, (after - before) / 2, atol=1e-6 * np.abs(after - before).max())


@pytest.mark.parametrize("assembly", [FusedAssembly, FormAssembly])
def test_held_nodes_stay_with_their_own_matrix(mesh, assembly):
    space = P1Space(mesh)
    is_held, sigma = space.restrict(mesh.points[:, 0] > 0), space.restrict(bumpy(mesh))

    def assembled(held=None):
        stiffness = assembly(space).stiffness(held)
        stiffness.assemble(sigma, space.weights)
        return sparse.csr_array(stiffness.petsc.getValuesCSR()[::-1]).toarray()

    free = assembled()
    np.testing.assert_allclose(free.sum(axis=1), space.weights, atol=1e-12)
    kept = np.outer(~is_held, ~is_held) | np.eye(space.owned, dtype=bool)
    expected = free * kept
    if assembly is FormAssembly:  # DOLFINx puts a 1 on the diagonal
        expected[is_held, is_held] = 1 + space.weights[is_held]
    np.testing.assert_array_equal(assembled(is_held), expected)
    np.testing.assert_array_equal(assembled(), free)


def test_the_factor_solves_and_follows_its_matrix(mesh):
    space = P1Space(mesh)
    stiffness, pc = FormAssembly(space).stiffness(), PETSc.PC().createPython(Cholesky(), MPI.COMM_SELF)
    pc.setOperators(stiffness.petsc)
    solution, load = stiffness.petsc.createVecs()
    load.array[:] = np.random.default_rng(0).standard_normal(space.owned)
    for sigma in (np.ones(space.owned), space.restrict(bumpy(mesh))):
        stiffness.assemble(sigma, 10 * space.weights)
        pc.apply(load, solution)
        expected = np.linalg.solve(
            sparse.csr_array(stiffness.petsc.getValuesCSR()[::-1]).toarray(), load.array
        )
        np.testing.assert_allclose(solution.array, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("is_sharp", [False, True])
def test_nested_data_are_those_of_the_halved_mesh(mesh, is_sharp):
    fine, currents = halved(mesh), on_mesh(aet.LinearCurrents(2), mesh).values
    lift = Locator(mesh).interpolation(fine.points)[0]
    sigma = bumpy(fine) if is_sharp else lift @ bumpy(mesh)
    found = nested_power_densities(body(mesh, currents, bumpy(mesh)), sigma if is_sharp else None)
    expected = averaged_data(body(fine, (lift @ currents.T).T, sigma), mesh, InUfl())
    # In 3D, the plain rule of quadrature is exact too, since the meshes are nested.
    np.testing.assert_allclose(found["exact"], expected, rtol=1e-5)
    np.testing.assert_allclose(found["model"], power_densities(mesh, currents, bumpy(mesh)), rtol=1e-5)


def test_halving_keeps_the_body_and_its_boundary(mesh):
    fine = halved(mesh)
    assert len(fine.boundary) == 2 ** (mesh.dimension - 1) * len(mesh.boundary)
    assert fine.volumes.sum() == pytest.approx(mesh.volumes.sum()) and fine.volumes.min() > 0
    facets = np.sort([np.delete(fine.cells, k, axis=1) for k in range(mesh.dimension + 1)], axis=2)
    listed, counts = np.unique(facets.reshape(-1, mesh.dimension), axis=0, return_counts=True)
    assert sorted(map(tuple, fine.boundary)) == [*map(tuple, listed[counts == 1])] and counts.max() == 2


@pytest.mark.parametrize("source", [aet.Disk, aet.Ball])
def test_a_large_mesh_is_halved_from_a_coarse_one_and_stays_round(source, monkeypatch):
    monkeypatch.setattr(source, "finest_whole", 0.2)
    monkeypatch.setattr("aet.setup.meshes._COARSE", {2: 0.15, 3: 0.15})
    data = aet.simulate(aet.Shapes(), source(0.08), noise=aet.Gaussian(0.02))
    assert len(data.mesh.cells) == 2**source.dimension * len(source(0.16, nested=False).build().cells)
    np.testing.assert_allclose(np.linalg.norm(data.mesh.points[data.mesh.boundary], axis=2), 0.5)
    np.testing.assert_allclose(data.exact_power_density, 0.25, rtol=0.03)


def test_a_large_mesh_file_gives_the_same_data_without_its_refinement(mesh, tmp_path, monkeypatch):
    cells = [("triangle" if mesh.dimension == 2 else "tetra", mesh.cells)]
    meshio.Mesh(np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dimension)]), cells).write(tmp_path / "own.vtu")
    phantom = aet.phantom("geometry" if mesh.dimension == 2 else "spheres")
    monkeypatch.setattr("aet.setup.meshes._LARGE", {2: 100, 3: 100})
    plain = aet.simulate(phantom, aet.MeshFile(tmp_path / "own.vtu", nested=False)).exact_power_density
    monkeypatch.setattr(aet.MeshFile, "finer", None)
    nested = aet.simulate(phantom, aet.MeshFile(tmp_path / "own.vtu")).exact_power_density
    # In 3D, the two ways split each inner octahedron along other diagonals.
    assert np.linalg.norm(nested - plain) < (1e-6 if mesh.dimension == 2 else 0.01) * np.linalg.norm(plain)


def test_stretched_cells_and_a_users_own_refinement_are_not_nested(mesh, monkeypatch):
    class Own(aet.MeshFile):
        def build(self):
            return mesh

        def finer(self, mesh):
            raise LookupError

    monkeypatch.setattr("aet.setup.meshes._LARGE", {2: 100, 3: 100})
    flat = aet.Mesh(mesh.points * [0.02, 1, 1][: mesh.dimension], mesh.cells)
    assert aet.MeshFile("").halves_for_data(mesh) and not aet.MeshFile("").halves_for_data(flat)
    with pytest.raises(LookupError):
        aet.simulate(aet.Shapes(), Own(""))


@pytest.mark.parametrize("count", [2, 3, 7])
def test_parts_are_equal_and_cover_the_mesh_once(mesh, count):
    shares = [part(mesh, number, count) for number in range(count)]
    assert len(shares) == count and np.ptp([*map(len, shares)]) <= 2
    assert sorted(map(tuple, np.concatenate(shares))) == sorted(map(tuple, mesh.cells))


def test_the_cells_around_a_box_interpolate_in_it_as_the_mesh_does(mesh):
    low, high = np.full(mesh.dimension, 0.25), np.full(mesh.dimension, 0.4)  # it reaches past the rim
    near, nodes = around(mesh, low, high)
    points = np.random.default_rng(0).uniform(low, high, (500, mesh.dimension))
    points = points[np.linalg.norm(points, axis=1) < 0.5]
    assert len(points) and len(near.cells) < 0.9 * len(mesh.cells)
    expected = Locator(mesh).interpolation(points)[0] @ bumpy(mesh)
    np.testing.assert_allclose(Locator(near).interpolation(points)[0] @ bumpy(mesh)[nodes], expected)


def test_pixels_lie_where_point_location_finds_them(mesh):
    offsets = ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5) * mesh.extent
    for raster in rasters(mesh):
        points = np.tile(mesh.centre, (PIXELS**2, 1))
        points[:, raster.axes] += np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
        matrix, inside = Locator(mesh).interpolation(points[::37])
        expected = np.where(inside, matrix @ bumpy(mesh), np.nan)
        np.testing.assert_allclose(raster.image(bumpy(mesh)).ravel()[::37], expected)
