"""Each penalty's `denoise` against an independent minimiser, and with each method."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import COARSE, TIGHT, codes
from scipy import optimize

import aet
from aet.fem.edges import edge_weights
from aet.fem.space import relative_space

METHODS = [aet.Landweber(), aet.TPG(), aet.LevenbergMarquardt(), aet.Variational()]


def name_of(part):
    return type(part).__name__


@pytest.fixture(scope="module", params=[aet.Disk(0.13), aet.Ball(0.25)], ids=["2D", "3D"])
def tiny(request):
    return aet.simulate(aet.phantom("uniform"), request.param)


def regulariser(penalty, mesh, weights):
    """R and its gradient in NumPy, for the columns z and v of u. The mesh has an extent of 1."""
    cells, hats, d = mesh.cells, mesh.hat_gradients, mesh.dimension
    volumes = mesh.volumes * weights[cells].mean(axis=1)

    def at(u):
        slopes = np.einsum("cdk,ckb->cbd", hats, u[cells])
        by_slopes, by_values = np.zeros_like(slopes), np.zeros((len(cells), u.shape[1]))
        if isinstance(penalty, aet.H1):
            density, by_slopes[:, 0] = (slopes[:, 0] ** 2).sum(axis=1) / 2, slopes[:, 0]
        else:
            first = slopes[:, 0] - u[cells, 1:].mean(axis=1)
            second = mesh.spacing * (slopes[:, 1:] + slopes[:, 1:].transpose(0, 2, 1)) / 2
            first_size = np.sqrt((first**2).sum(axis=1) + penalty.smoothing**2)
            second_size = np.sqrt((second**2).sum(axis=(1, 2)) + penalty.smoothing**2)
            density = first_size + second_size
            by_slopes[:, 0] = first / first_size[:, None]
            by_slopes[:, 1:] = mesh.spacing * second / second_size[:, None, None]
            by_values[:, 1:] = -by_slopes[:, 0] / (d + 1)
        gradient = np.zeros_like(u)
        at_corners = np.einsum("cdk,cbd->ckb", hats, by_slopes) + by_values[:, None]
        np.add.at(gradient, cells, volumes[:, None, None] * at_corners)
        return volumes @ density, gradient

    return at


@pytest.mark.parametrize("penalty", [aet.H1(), aet.TGV(smoothing=0.3)], ids=name_of)
def test_denoise_is_the_minimiser_with_weights_bounds_and_known_values(tiny, penalty):
    mesh = aet.Mesh(tiny.mesh.relative(tiny.mesh.points), tiny.mesh.cells)
    x, y = mesh.points.T[:2]
    rng = np.random.default_rng(0)
    known = np.where(y > 0.35, 1.2, np.nan)
    problem = aet.inverse_problem(replace(tiny, sigma_known=known), solver=TIGHT)
    weights, pull = rng.uniform(0.2, 2, len(x)), rng.uniform(30, 300, len(x))
    problem = replace(problem, weights=weights, bounds=replace(problem.bounds, lower=0.7, upper=1.6))
    target = 1 + 2 * x + (y > 0) + 0.2 * rng.standard_normal(len(x))
    found = penalty.denoise(problem, target, pull, problem.initial)

    of_u = regulariser(penalty, mesh, weights)
    columns = 1 if isinstance(penalty, aet.H1) else 1 + mesh.dimension

    def objective(flat):
        u = flat.reshape(-1, columns)
        value, gradient = of_u(u)
        force = mesh.weights * pull * (u[:, 0] - target)
        gradient[:, 0] += force
        return value + force @ (u[:, 0] - target) / 2, gradient.ravel()

    low, high = np.full((len(x), columns), -np.inf), np.full((len(x), columns), np.inf)
    low[:, 0], high[:, 0] = np.where(y > 0.35, 1.2, 0.7), np.where(y > 0.35, 1.2, 1.6)
    options = {"ftol": 1e-16, "gtol": 1e-11, "maxiter": 20000, "maxfun": 40000}
    box = optimize.Bounds(low.ravel(), high.ravel())
    best = optimize.minimize(objective, np.ones(low.size), jac=True, bounds=box, options=options)
    assert (found == 0.7).any() and (found == 1.6).any() and ((found > 0.7) & (found < 1.6)).any()
    np.testing.assert_allclose(found, best.x[::columns], atol=2e-5)


def test_l1_denoises_by_a_weighted_threshold(tiny):
    problem = aet.inverse_problem(tiny)
    target = np.linspace(-1, 3, len(problem.initial))
    weights = np.linspace(2, 0.5, len(target))
    z = np.linspace(0.05, 4, 7901)[:, None]
    objective = 1.5 * (z - target) ** 2 + weights * np.abs(z - 1.1)
    found = aet.L1(background=1.1).denoise(replace(problem, weights=weights), target, 3.0, target)
    np.testing.assert_allclose(found, z[objective.argmin(axis=0), 0], atol=5e-4)


def test_tgv_keeps_a_ramp_that_tv_flattens(tiny):
    problem = aet.inverse_problem(tiny, solver=TIGHT)
    ramp = 2 + tiny.mesh.points[:, 0]
    np.testing.assert_allclose(aet.TGV().denoise(problem, ramp, 10.0, problem.initial), ramp, atol=1e-7)
    assert np.ptp(aet.TV().denoise(problem, ramp, 10.0, problem.initial)) < 0.5 * np.ptp(ramp)


@pytest.mark.parametrize("penalty", [aet.L2(), aet.L1(), aet.H1(), aet.TV(), aet.TGV()], ids=name_of)
@pytest.mark.parametrize("method", METHODS[1:], ids=name_of)
@pytest.mark.parametrize("parameter", ["linear", "log"])
def test_any_penalty_works_with_any_method(data, method, penalty, parameter):
    result = aet.reconstruct(data, method, penalty, parameter=parameter)
    assert result.fits and result.stop_reason in ("discrepancy", "converged")
    if isinstance(method, aet.Variational) and type(penalty) is aet.L2:
        assert "unregularised" in codes(result) and result.residual < 0.9 * data.noise_level
    elif isinstance(method, aet.Variational) and type(penalty) is aet.L1:  # which smooths nothing
        assert np.mean(np.isclose(result.sigma, 1)[data.sigma_true == 1]) > 0.6
    else:
        assert "unregularised" not in codes(result) and result.measures["PSNR"] > result.history.PSNR[0] + 4


@dataclass(frozen=True)
class ProxAlone(aet.TV):
    def prox(self, problem, xi, near):
        return np.minimum(super().prox(problem, xi, near), 2)


@dataclass(frozen=True)
class Capped(aet.TV):
    def denoise(self, problem, target, pull, near):
        return np.minimum(super().denoise(problem, target, pull, near), 2)


@dataclass(frozen=True)
class CappedL1(aet.L1):
    def denoise(self, problem, target, pull, near):
        return np.minimum(super().denoise(problem, target, pull, near), 2)


class DenoiseAlone:
    def denoise(self, problem, target, pull, near):
        return Capped().denoise(problem, target, pull, near)


class Older:
    beta = 1.0
    subgradient = prox = None


@pytest.mark.parametrize("penalty", [Capped(), CappedL1()], ids=name_of)
@pytest.mark.parametrize("method", METHODS, ids=name_of)
def test_every_method_calls_a_subclass_denoise(data, method, penalty):
    result = aet.reconstruct(data, method, penalty, stop=aet.Stop(max_sweeps=20))
    assert result.sigma.max() == 2


def test_denoise_alone_serves_the_variational_method(data):
    stop = aet.Stop(max_sweeps=5)
    alone, derived = (
        aet.reconstruct(data, METHODS[3], each, stop=stop) for each in (DenoiseAlone(), Capped())
    )
    np.testing.assert_array_equal(alone.sigma, derived.sigma)


@pytest.mark.parametrize(
    ("method", "penalty", "cause"),
    [
        (aet.Variational(), ProxAlone(), "would ignore the prox of ProxAlone"),
        (aet.Variational(), Older(), "denoise, and Older has none"),
        (aet.Variational(weighting="local"), Capped(), "problem.weights; if that of Capped"),
        (aet.TPG(), DenoiseAlone(), "DenoiseAlone lacks beta and prox and subgradient"),
        (aet.LevenbergMarquardt(), DenoiseAlone(), "DenoiseAlone lacks"),
    ],
)
def test_a_penalty_that_would_be_ignored_is_refused_by_name(data, method, penalty, cause):
    with pytest.raises(aet.InputError, match=cause):
        aet.reconstruct(data, method, penalty)


@pytest.mark.parametrize("penalty", [aet.L1(), aet.H1(), aet.TGV()], ids=name_of)
def test_local_weights_reach_each_penalty(penalty):
    data = aet.simulate(aet.phantom("geometry"), COARSE, aet.LimitedCurrents(150), aet.Gaussian(0.04))
    uniform, local = (aet.Variational(weighting=each) for each in ("uniform", "local"))
    stop = aet.Stop(max_sweeps=40)
    errors = [aet.reconstruct(data, each, penalty, stop=stop).measures["e_L1"] for each in (uniform, local)]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("penalty", [aet.TV, aet.TGV])
@pytest.mark.parametrize("method", [aet.TPG(), aet.Variational()], ids=name_of)
def test_the_right_edges_sharpen_the_image(method, penalty):
    data = aet.simulate(aet.phantom("heart_lungs"), COARSE, noise=aet.Gaussian(0.08))
    plain, guided = (aet.reconstruct(data, method, penalty(edges=each)) for each in (None, data.sigma_true))
    assert guided.measures["PSNR"] > plain.measures["PSNR"] + 1


def test_only_the_shape_of_the_picture_counts(data):
    space = relative_space(data.mesh)
    weights = edge_weights(data.sigma_true, space)
    np.testing.assert_allclose(edge_weights(100 - 40 * data.sigma_true, space), weights, rtol=1e-9)
    is_crossed = np.ptp(data.sigma_true[space.nodes][space.cells.corners], axis=1) > 0
    assert (
        0.09 < weights.min() < 0.1
        and weights[is_crossed].max() < 0.5
        and weights[~is_crossed] == pytest.approx(1)
    )


def test_the_noise_of_a_picture_is_no_edge(data):
    noisy = data.sigma_true + 0.05 * np.random.default_rng(0).standard_normal(len(data.sigma_true))
    clean, found = (edge_weights(each, relative_space(data.mesh)) for each in (data.sigma_true, noisy))
    assert np.median(found[clean > 0.99]) > 0.85 and np.median(found[clean < 0.2]) < 0.3


def test_a_blank_picture_changes_nothing(data):
    blank = np.full(len(data.sigma_true), 7.0)
    plain, guided = (aet.reconstruct(data, aet.Variational(), aet.TV(edges=each)) for each in (None, blank))
    np.testing.assert_array_equal(guided.sigma, plain.sigma)
