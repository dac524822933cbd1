"""Quantities, shipped and a user's own, from their expressions to a reconstruction."""

from dataclasses import replace

import basix.ufl
import numpy as np
import pytest
import ufl
from helpers import COARSE, TIGHT, by_code
from solving import body

import aet
from aet.data.drives.voltages import Voltages
from aet.fem.forward import interior_data

GEOMETRY = aet.phantom("geometry")
SMALL = aet.Disk(0.08)
TWO = aet.LinearCurrents(2)


class Mixed:
    """It has σ, a potential itself, a gradient and the coordinates, in no one power of the units."""

    def __call__(self, sigma, potentials):
        x = ufl.SpatialCoordinate(sigma.function_space.mesh)
        first, second = potentials
        return [first, sigma * x[1], sigma * second.dx(1), ufl.ln(sigma) * first * second]


@pytest.fixture(scope="module")
def tank():
    """A disk of radius 0.1 about (3, −2)."""
    disk = COARSE.build()
    return aet.Mesh(0.2 * disk.points + [3, -2], disk.cells)


def test_the_shipped_quantities_of_a_uniform_field(tank):
    fields = np.array([[2.0, 0], [-1, 3], [0.5, 0.5]])
    uniform = body(tank, Voltages.checked(tank, fields @ tank.points.T), np.full(len(tank.points), 0.3))
    products = [fields[i] @ fields[j] for i, j in [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]]
    for quantity, expected in {
        aet.CurrentDensity(): np.linalg.norm(fields, axis=1),
        aet.CrossTerms(): products,
    }.items():
        np.testing.assert_allclose(interior_data(uniform, quantity).T / 0.3 / expected, 1, rtol=1e-7)


@pytest.mark.parametrize("drive", ["currents", "voltages"])
def test_an_own_quantity_sees_the_users_units(tank, drive):
    x, y = (tank.points - [3, -2]).T
    offset = 7.0 if drive == "voltages" else 0.0
    potentials = offset + np.array([20 * x, 50 * y])
    given = Voltages.checked(tank, potentials) if offset else 0.3 * potentials / 0.1
    found = interior_data(body(tank, given, np.full(len(x), 0.3)), Mixed())
    expected = [
        potentials[0],
        0.3 * tank.points[:, 1],
        0.3 * 50 + 0 * x,
        np.log(0.3) * potentials.prod(axis=0),
    ]
    inner = tank.boundary_weights == 0
    for row, exact in zip(found, expected, strict=True):
        np.testing.assert_allclose(
            row[inner], exact[inner], atol=0.015 * np.ptp(exact) + 0.005 * abs(exact).max()
        )


@pytest.mark.parametrize("currents", [TWO, aet.LinearVoltages(2, 3.0), aet.ElectrodeCurrents(4, count=2)])
def test_the_derivatives_of_an_own_quantity(tank, currents):
    data = aet.simulate(lambda points: 0.3 * GEOMETRY(points), tank, currents, quantity=Mixed())
    problem = aet.inverse_problem(replace(data, background=0.3), solver=TIGHT)
    sigma = data.sigma_true / 0.3
    direction, dual = np.random.default_rng(0).standard_normal((2, len(sigma)))
    assert (
        max(
            each / equation.size
            for each, equation in zip(problem.misfits(sigma), problem.equations, strict=True)
        )
        < 0.05
    )
    for number, equation in enumerate(problem.equations):
        assert aet.adjoint_error(equation.operator, problem.space, sigma, direction, dual) < 1e-9
        if number != 1:  # which is linear
            assert aet.taylor_order(equation.operator, problem.space, sigma, direction) > 1.9


def test_linearizations_do_not_disturb_each_other():
    data = aet.simulate(GEOMETRY, SMALL, TWO, quantity="cross_terms")
    problem = aet.inverse_problem(data, solver=TIGHT)
    first, second, _ = (equation.operator for equation in problem.equations)
    forward = second.linearize(data.sigma_true)
    before = forward.adjoint(data.sigma_true), forward.derivative(data.sigma_true)
    first.linearize(problem.initial).adjoint(problem.initial)
    after = forward.adjoint(data.sigma_true), forward.derivative(data.sigma_true)
    np.testing.assert_allclose(after, before, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "decibels"),
    [
        ({"quantity": "current_density", "known_rim": 0.05}, 35),
        ({"quantity": "cross_terms", "currents": TWO}, 34),
    ],
)
def test_quality_on_the_papers_mesh(options, decibels):
    data = aet.simulate(GEOMETRY, noise=aet.Gaussian(0.04), **options)
    assert aet.score(data, aet.reconstruct(data, aet.Variational(), aet.TV()).sigma)["PSNR"] > decibels
    for penalty in (aet.L1(), aet.TV()):
        assert aet.reconstruct(data, aet.TPG(), penalty).stop_reason == "discrepancy"


@pytest.mark.parametrize("quantity", ["current_density", "cross_terms"])
@pytest.mark.parametrize("method", [aet.Landweber(), aet.TPG(), aet.Variational(), aet.LevenbergMarquardt()])
def test_every_method_reconstructs(quantity, method):
    data = aet.simulate(GEOMETRY, COARSE, TWO, aet.Gaussian(0.04), quantity=quantity, known_rim=0.05)
    result = aet.reconstruct(data, method, aet.TV() if isinstance(method, aet.Variational) else aet.L1())
    assert result.fits and result.stop_reason in ("discrepancy", "converged")
    assert aet.score(data, result.sigma)["e_L1"] < 0.4 * result.history["e_L1"][0]


@pytest.mark.parametrize(
    ("quantity", "currents"),
    [
        ("current_density", aet.LinearVoltages(2)),
        ("cross_terms", TWO),
        (
            lambda sigma, potentials: [ufl.ln(1 + 1e3 * sigma) * u.dx(0) for u in potentials[:1]],
            aet.LinearVoltages(2),
        ),
    ],
)
def test_the_background_is_estimated(quantity, currents, caplog):
    data = aet.simulate(lambda points: 2e-3 * GEOMETRY(points), SMALL, currents, quantity=quantity)
    assert aet.inverse_problem(data).background == pytest.approx(2e-3, rel=0.1)
    assert "[background_estimated]" in caplog.text and "[open_scale]" not in caplog.text


@pytest.mark.parametrize("currents", [TWO, aet.ElectrodeCurrents(4, count=2)])
def test_an_open_scale_is_told_before_the_first_sweep(currents, caplog):
    data = aet.simulate(GEOMETRY, SMALL, currents, quantity="current_density")
    aet.inverse_problem(replace(data, known_rim=0.05))
    assert "[open_scale]" not in caplog.text
    aet.inverse_problem(replace(data, known_rim=0.05, background=None))
    assert "give data.background [open_scale]" in caplog.text
    aet.inverse_problem(data)
    assert "data.known_rim" in caplog.messages[-1] and caplog.messages[-1].endswith("[open_scale]")


def test_a_small_known_region_hardly_fixes_an_open_scale():
    data = aet.simulate(GEOMETRY, SMALL, TWO, quantity="current_density")
    rod = np.where(np.arange(len(data.sigma_true)) == data.sigma_true.argmax(), 3, np.nan)
    result = aet.reconstruct(replace(data, sigma_known=rod), stop=aet.Stop(max_sweeps=1))
    assert 0 < by_code(result)["open_scale"].evidence["known_share"] < 0.01


def test_a_stored_rim_follows_the_background_that_is_given_later(tmp_path):
    data = aet.simulate(lambda x: 0.2 * GEOMETRY(x), SMALL, TWO, quantity="current_density", known_rim=0.05)
    replace(data, background=1.0).save(tmp_path / "a.npz")
    again = replace(aet.load(tmp_path / "a.npz", quantity="current_density"), background=0.2)
    assert (aet.reconstruct(again).sigma[data.mesh.boundary] == 0.2).all()


@pytest.mark.slow
def test_the_units_of_a_logarithm_change_neither_the_image_nor_the_background(caplog):
    def logarithms(sigma, potentials):
        return [ufl.ln(sigma * ufl.dot(ufl.grad(u), ufl.grad(u))) for u in potentials]

    scores = []
    for amplitude in (1, 1e-6):  # which only shifts the data
        currents = aet.LinearCurrents(2, amplitude=amplitude)
        exact = aet.simulate(
            lambda x: 0.2 * GEOMETRY(x), COARSE, currents, aet.Gaussian(0), quantity=logarithms
        ).interior_data
        noise = aet.Gaussian(0.03 / np.abs(exact).mean())
        data = aet.simulate(lambda x: 0.2 * GEOMETRY(x), COARSE, currents, noise, quantity=logarithms)
        assert aet.inverse_problem(data).background == pytest.approx(0.2, rel=0.1)
        scores.append(aet.score(data, aet.reconstruct(data, aet.Variational(), aet.TV()).sigma)["PSNR"])
    assert min(scores) > 28 and abs(scores[0] - scores[1]) < 2 and "[open_scale]" not in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"known_rim": -0.1}, "known_rim must be 0 or more"),
        ({"known_rim": "0.05"}, "known_rim must be 0 or more"),
        ({"model_error": np.zeros(2)}, "one for each of the 3 rows"),
    ],
)
def test_a_dataset_that_is_changed_by_hand_is_checked(data, change, message):
    with pytest.raises(aet.InputError, match=message):
        aet.inverse_problem(replace(data, **change))


def test_the_cross_terms_of_a_uniform_body_fit_at_once(tmp_path):
    aet.simulate(aet.Shapes(), SMALL, TWO, quantity="cross_terms").save(tmp_path / "a.npz")
    result = aet.reconstruct(aet.load(tmp_path / "a.npz", quantity="cross_terms"))
    assert result.fits and result.n_delta == 0


def test_an_edited_quantity_is_not_served_from_the_cache():
    class Scaled:
        def __call__(self, sigma, potentials):
            return [factor * sigma]

    found = []
    for factor in (1, 2):  # noqa: B007
        found.append(aet.simulate(GEOMETRY, SMALL, quantity=Scaled()).exact_interior_data)
    np.testing.assert_allclose(found[1], 2 * found[0])


COORDINATES = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
FAULTS = {
    "returns a vector .* expression 2": lambda sigma, u: [sigma, sigma * ufl.grad(u)],
    "returns a vector .* expression 1": lambda sigma, u: sigma * ufl.grad(u),
    "returns a tensor": lambda sigma, u: [ufl.outer(ufl.grad(u), ufl.grad(u))],
    "returns no expression;": lambda sigma, u: None,
    "returns no expression; it": lambda sigma, u: [],
    "returns 1.5 where it must return a UFL expression": lambda sigma, u: [1.5],
    "returns an object of the class ndarray": lambda sigma, u: [sigma.x.array],
    "returns an integral": lambda sigma, u: [sigma * ufl.dx],
    "depends on neither σ nor a potential": lambda sigma, u: [
        ufl.SpatialCoordinate(u.function_space.mesh)[0]
    ],
    "failed on 3 potentials with ZeroDivisionError": lambda sigma, u: [1 / 0],
    "has values that are not finite": lambda sigma, u: [ufl.sqrt(u)],
    "returns a condition": lambda sigma, u: [sigma > 1],
    "on another mesh": lambda sigma, u: [sigma * ufl.SpatialCoordinate(ufl.Mesh(COORDINATES))[0]],
    "is 0 everywhere": lambda sigma, u: [sigma * ufl.conditional(sigma > 99, 1, 0)],
    "has derivatives that are not finite": lambda sigma, u: [sigma + ufl.sqrt(ufl.max_value(u, 0) * u)],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_quantity_is_named_with_the_cause(cause, caplog):
    class Faulty:
        def __call__(self, sigma, potentials):
            return FAULTS[cause](sigma, potentials[0])

    with pytest.raises(aet.InputError, match=f"^the quantity Faulty .*{cause}"):
        problem = aet.inverse_problem(aet.simulate(GEOMETRY, SMALL, quantity=Faulty()))
        problem.equations[0].operator.linearize(problem.initial).adjoint(problem.initial)


def test_signals_are_refused_for_another_quantity():
    sound = aet.Ultrasound(transducers=4)
    with pytest.raises(aet.InputError, match="power_density only, not for cross_terms"):
        aet.simulate(GEOMETRY, SMALL, ultrasound=sound, quantity="cross_terms")
    with pytest.raises(aet.InputError, match="power_density only, not for Mixed"):
        aet.reconstruct(replace(aet.simulate(GEOMETRY, SMALL, ultrasound=sound), quantity=Mixed()))
