"""The geometry that a user's own parts get."""

import numpy as np
import pytest
from scipy import special

import aet


@pytest.fixture(scope="module", params=[aet.Disk(0.05), aet.Ball(0.2)], ids=["2D", "3D"])
def problem(request):
    return aet.inverse_problem(aet.simulate(aet.phantom("uniform"), request.param))


def test_the_gradient_is_that_of_the_scaled_mesh_in_its_order(problem):
    mesh, space = problem.mesh, problem.space
    values = np.random.default_rng(0).standard_normal(len(mesh.points))
    rises = values[mesh.cells[:, 1:]] - values[mesh.cells[:, :1]]
    along_edges = np.einsum("ced,cd->ce", mesh.edge_vectors() / mesh.extent, space.gradient(values))
    np.testing.assert_allclose(along_edges, rises, atol=1e-10)
    np.testing.assert_allclose(space.volumes, mesh.volumes / mesh.extent**mesh.dimension)


def test_the_divergence_is_minus_its_adjoint(problem):
    space, rng = problem.space, np.random.default_rng(0)
    values = rng.standard_normal(space.size)
    flux = rng.standard_normal((len(space.volumes), space.dimension))
    product = space.volumes @ (flux * space.gradient(values)).sum(axis=1)
    assert space.inner(space.divergence(flux), values) == pytest.approx(-product, rel=1e-10)
    with pytest.raises(aet.InputError, match="the flux has the shape"):
        space.divergence(values)


def test_smoothing_inverts_the_screened_laplacian(problem):
    space = problem.space
    values = np.random.default_rng(0).standard_normal(space.size)
    for length in (0, 0.1, 0.3):
        smooth = space.smooth(values, length)
        np.testing.assert_allclose(
            smooth - length**2 * space.divergence(space.gradient(smooth)), values, atol=1e-6
        )
    with pytest.raises(aet.InputError, match="length"):
        space.smooth(values, -1)


def test_smoothing_damps_a_mode_of_the_disk_by_its_wavenumber():
    problem = aet.inverse_problem(aet.simulate(aet.phantom("uniform"), aet.Disk(0.035)))
    wavenumber = special.jnp_zeros(0, 1)[0] / 0.5
    mode = special.j0(wavenumber * np.linalg.norm(problem.mesh.points, axis=1))
    np.testing.assert_allclose(
        problem.space.smooth(mode, 0.1), mode / (1 + (0.1 * wavenumber) ** 2), atol=5e-3
    )
