"""Total variation whose weight follows the strength of the data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import aet


@pytest.mark.parametrize("mesh", [aet.Disk(0.15), aet.Ball(0.25)])
def test_the_weighted_prox_minimises_its_energy(mesh):
    data = aet.simulate(aet.phantom("uniform"), mesh)
    problem = aet.inverse_problem(data, solver=aet.Solver(1e-8))
    mesh = aet.Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells)
    target = np.random.default_rng(0).uniform(0.5, 2, len(mesh.points))

    def energy(z, weights):
        slopes = np.einsum("cdk,ck->cd", mesh.hat_gradients, z[mesh.cells])
        lengths = np.sqrt((slopes**2).sum(axis=1) + 0.5**2)
        return 40 * mesh.weights @ (z - target) ** 2 + mesh.volumes @ (
            weights[mesh.cells].mean(axis=1) * lengths
        )

    # In turns, since the prox remembers its last call.
    found = target
    for weights in (np.exp(5 * mesh.points[:, 0]), None, np.exp(-3 * mesh.points[:, 1])):
        found = problem.variation.prox(target, 80.0, 0.5, problem.bounds, found, weights)
        best = minimize(
            energy, target, args=(np.ones_like(target) if weights is None else weights,), tol=1e-9
        )
        np.testing.assert_allclose(found, best.x, atol=1e-3)


def test_local_weights_recover_more_on_an_arc_and_never_see_the_truth():
    arc = aet.LimitedCurrents(150)
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.016), arc, aet.Gaussian(0.04), truth="sharp")
    method = aet.Variational(weighting="local")
    uniform = aet.reconstruct(data, aet.Variational(), aet.TV())
    local = aet.reconstruct(data, method, aet.TV())
    assert aet.score(data, local.sigma)["PSNR"] > aet.score(data, uniform.sigma)["PSNR"] + 2.5
    blind = aet.reconstruct(replace(data, sigma_true=None), method, aet.TV())
    np.testing.assert_array_equal(blind.sigma, local.sigma)


def test_an_unknown_weighting_is_refused():
    with pytest.raises(aet.InputError, match="uniform or local"):
        aet.Variational(weighting="near")
