"""The power-density operator, against exact solutions."""

import numpy as np
import pytest
from helpers import COARSE, TIGHT
from solving import power_densities

import aet
from aet.data.norms import norms

RADIUS, INNER, CONTRAST = 0.5, 0.25, 3.0


def concentric_power_density(points):
    """For f = x₁: u = A x₁ inside, and (B + C/rᵈ) x₁ outside."""
    d, r = points.shape[1], np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9)
    ratio = INNER**d * (1 - CONTRAST) / (d - 1 + CONTRAST)
    b = RADIUS / (1 - (d - 1) * ratio / RADIUS**d)
    gradient = b * (1 + ratio / r**d) * np.eye(d)[0] - d * b * ratio * points[:, :1] * points / r ** (d + 2)
    inside = CONTRAST * (d * b / (d - 1 + CONTRAST)) ** 2
    return np.where(r[:, 0] <= INNER, inside, (gradient**2).sum(axis=1))


@pytest.mark.parametrize(
    ("source", "sizes", "last_error"),
    [(aet.Disk, [0.05, 0.025, 0.0125], 0.02), (aet.Ball, [0.12, 0.07, 0.04], 0.06)],
)
def test_converges_to_the_concentric_solution(source, sizes, last_error):
    errors = []
    for size in sizes:
        mesh = source(size).build()
        sigma = np.where(np.linalg.norm(mesh.points, axis=1) <= INNER, CONTRAST, 1.0)
        exact = concentric_power_density(mesh.points)
        computed = power_densities(mesh, mesh.points.T[:1], sigma)[0]
        errors.append(norms(mesh, computed - exact, 1) / norms(mesh, exact, 1))
    # The mesh does not follow the jump, so first order is the best there is.
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] > 0.75
    assert errors[-1] < last_error


def test_a_uniform_disk_has_the_power_density_of_ohms_law():
    data = aet.simulate(aet.Shapes(background=4.0), COARSE, aet.LinearCurrents(4), aet.Gaussian(0))
    np.testing.assert_allclose(data.power_density, RADIUS**2 / 4, rtol=5e-3)


@pytest.fixture(scope="module", params=[2, 3])
def setting(request, data):
    if request.param == 3:
        data = aet.simulate(aet.phantom("spheres"), aet.Ball(0.12))
    problem = aet.inverse_problem(data, solver=TIGHT)
    direction, dual = np.random.default_rng(0).standard_normal((2, len(problem.initial)))
    return (
        problem.equations[-1].operator,
        problem.space,
        problem.space.restrict(data.sigma_true),
        direction,
        dual,
    )


def test_taylor_remainder_is_of_second_order(setting):
    assert aet.taylor_order(*setting[:4]) == pytest.approx(2, abs=0.02)


def test_adjoint_identity(setting):
    assert aet.adjoint_error(*setting) < 1e-10


def test_the_checks_catch_a_wrong_derivative(setting):
    class Skewed:
        def linearize(self, sigma):
            right = setting[0].linearize(sigma)
            derivative = right.derivative
            right.derivative = lambda direction: 1.2 * derivative(direction)
            return right

    _, space, sigma, direction, _ = setting
    assert aet.taylor_order(Skewed(), space, sigma, direction) < 1.2
    assert aet.adjoint_error(Skewed(), space, sigma, direction, direction) > 1e-3


def test_a_mesh_in_single_precision(data):
    single = aet.Mesh(data.mesh.points.astype(np.float32), data.mesh.cells.astype(np.int32))
    found = (power_densities(mesh, data.currents, data.sigma_true) for mesh in (single, data.mesh))
    np.testing.assert_allclose(*found, rtol=1e-4)


@pytest.mark.parametrize(
    "solver",
    [
        aet.Solver(1e-9, "amg"),
        *(aet.Solver(1e-9, petsc=each) for each in ({"pc_type": "icc"}, {"ksp_type": "bicg"})),
    ],
)
def test_the_preconditioner_changes_no_result(data, solver):
    stop = aet.Stop(max_sweeps=3)
    sigmas = [
        aet.reconstruct(data, penalty=aet.TV(), stop=stop, solver=each).sigma for each in (solver, TIGHT)
    ]
    np.testing.assert_allclose(*sigmas, rtol=1e-5)
