"""Voltages and electrodes, against exact and independent solutions."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TIGHT
from solving import electrode_voltages, power_densities
from spectral import Tank

import aet
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.voltages import Voltages
from aet.data.norms import norms
from aet.fem.backend import MPI, dolfinx
from aet.setup.currents import adapted, on_mesh

SMALL = aet.Disk(0.06)
SOURCES = {"voltages": aet.LinearVoltages(), "electrodes": aet.ElectrodeCurrents(6, 0.7)}


def on_disk(source, disk):
    mesh = adapted(disk, source).build()
    return mesh, on_mesh(source, mesh)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_bar_is_exact(dimension):
    create = dolfinx.mesh.create_rectangle if dimension == 2 else dolfinx.mesh.create_box
    sides = np.array([5.0, 1, 0.5])[:dimension]
    geometry = create(MPI.COMM_SELF, [0 * sides, sides], [7, 3, 2][:dimension]).geometry
    mesh = aet.Mesh(geometry.x[:, :dimension].copy(), geometry.dofmaps[0].astype(int))
    numbers = np.isclose(mesh.points[:, 0], 0) + 2 * np.isclose(mesh.points[:, 0], 5)
    drive = Electrodes.checked(mesh, numbers, np.array([[4.0, -4]]), np.array([0.01, 0.03]))
    sigma, density = np.full(len(numbers), 0.1), 4 / sides[1:].prod()
    drop = density * (5 / 0.1 + 0.01 + 0.03)
    np.testing.assert_allclose(electrode_voltages(mesh, drive, sigma), [[drop / 2, -drop / 2]], rtol=1e-9)
    np.testing.assert_allclose(power_densities(mesh, drive, sigma), density**2 / 0.1, rtol=1e-8)


def test_reciprocity():
    mesh, drive = on_disk(aet.ElectrodeCurrents(6, impedance=[0.01, 0.1, 1, 0.02, 1e-4, 3], count=5), SMALL)
    transfer = drive.values @ electrode_voltages(mesh, drive, aet.phantom("geometry")(mesh.points)).T
    np.testing.assert_allclose(transfer, transfer.T, atol=1e-9 * transfer.max())


def test_the_power_goes_into_the_body_and_the_contacts():
    """By the envelope theorem, the contacts' share z∫(σ ∂u/∂ν)² is z times the power's slope in z."""
    mesh, drive = on_disk(SOURCES["electrodes"], SMALL)
    sigma = aet.phantom("geometry")(mesh.points)

    def power(factor):
        changed = replace(drive, impedance=factor * drive.impedance)
        return (drive.values * electrode_voltages(mesh, changed, sigma)).sum(axis=1)

    body, contacts = power_densities(mesh, drive, sigma) @ mesh.weights, (power(1.001) - power(0.999)) / 0.002
    assert (contacts > 0.05 * body).all()
    np.testing.assert_allclose(body + contacts, power(1), rtol=1e-7)


def test_electrodes_converge_to_the_fourier_solution():
    tank, errors = Tank(0.5, 0.25, 1, 3, count=16, modes=600), []
    for size in (sizes := [0.035, 0.02, aet.Disk().size]):
        mesh, drive = on_disk(aet.ElectrodeCurrents(pattern="adjacent", count=2), aet.Disk(size))
        sigma, exact = tank.conductivity(mesh.points), tank.solve(drive.values)[0]
        density, kept = tank.power_density(drive.values, mesh.points), drive.modelled(mesh)
        missed = (power_densities(mesh, drive, sigma) - density) * kept
        voltage = np.abs(electrode_voltages(mesh, drive, sigma) - exact).max() / exact.max()
        errors.append([voltage, (norms(mesh, missed, 1) / norms(mesh, density, 1)).max()])
    assert (np.polyfit(np.log(sizes), np.log(errors), 1)[0] > 0.6).all()
    assert errors[-1][0] < 0.005 and errors[-1][1] < 0.01


def test_voltages_converge_to_the_concentric_solution():
    """u = A x₁ inside, and B(1 + k/r²) x₁ outside, for σ = 3 within a radius of ¼."""
    k, errors = -0.5 * 0.25**2, []
    b = 1 / (1 + k / 0.5**2)
    for size in (sizes := [0.05, 0.025, 0.0125]):
        mesh, drive = on_disk(aet.LinearVoltages(1), aet.Disk(size))
        z = mesh.points @ [1, 1j] + 1e-12
        exact = np.where(abs(z) <= 0.25, 3 * (b / 2) ** 2, abs(b * (1 - k / z**2)) ** 2)
        computed = power_densities(mesh, drive, np.where(abs(z) <= 0.25, 3.0, 1))[0]
        errors.append(norms(mesh, computed - exact, 1) / norms(mesh, exact, 1))
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] > 0.75 and errors[-1] < 0.025


@pytest.fixture(scope="module", params=[(name, d) for name in SOURCES for d in (2, 3)], ids=str)
def driven(request):
    name, dimension = request.param
    phantom, mesh = ("geometry", SMALL) if dimension == 2 else ("spheres", aet.Ball(0.12))
    return aet.simulate(aet.phantom(phantom), mesh, SOURCES[name], aet.Gaussian(0.04))


def test_taylor_and_adjoint(driven):
    problem = aet.inverse_problem(driven, solver=TIGHT)
    operator, space = problem.equations[-1].operator, problem.space
    direction, dual = np.random.default_rng(0).standard_normal((2, len(problem.initial)))
    sigma = space.restrict(driven.sigma_true)
    assert aet.taylor_order(operator, space, sigma, direction) == pytest.approx(2, abs=0.03)
    assert aet.adjoint_error(operator, space, sigma, direction, dual) < 1e-9


def test_units_change_nothing(driven):
    length, sigma, strength, d = 230.0, 1e-4, 0.003, driven.mesh.dimension
    drive, mesh = driven.drive, aet.Mesh(length * driven.mesh.points + 50, driven.mesh.cells)
    if isinstance(drive, Voltages):
        drive, power = Voltages.checked(mesh, strength * drive.values + 7), sigma * (strength / length) ** 2
    else:
        drive = replace(drive, values=strength * drive.values, impedance=drive.impedance * length / sigma)
        power = (strength / length ** (d - 1)) ** 2 / sigma
    fields = {name: power * getattr(driven, name) for name in ("power_density", "exact_power_density")}
    other = replace(driven, mesh=mesh, currents=drive, background=sigma, **fields)
    first, second = (
        aet.reconstruct(each, aet.LevenbergMarquardt(), aet.L2(), solver=TIGHT) for each in (driven, other)
    )
    assert first.n_delta == second.n_delta > 0
    np.testing.assert_allclose(second.sigma, sigma * first.sigma, rtol=1e-6)
    if isinstance(drive, Electrodes):
        expected = aet.electrode_voltages(driven, first.sigma) * strength / sigma / length ** (d - 2)
        np.testing.assert_allclose(
            aet.electrode_voltages(other, second.sigma), expected, atol=1e-6 * expected.max()
        )


@pytest.mark.parametrize("name", SOURCES)
def test_every_method_and_solver_runs_on_each_drive(name):
    data = aet.simulate(aet.phantom("geometry"), SMALL, SOURCES[name], aet.Gaussian(0.04))
    start = aet.score(data, np.ones(len(data.sigma_true)))["e_L1"]
    for method, penalty, solver in [
        (aet.Landweber(), aet.L1(), "amg"),
        (aet.TPG(), aet.TV(), "auto"),
        (aet.Variational(), aet.TV(), "auto"),
        (aet.LevenbergMarquardt(), aet.TV(), "auto"),
    ]:
        result = aet.reconstruct(data, method, penalty, solver=aet.Solver(preconditioner=solver))
        assert result.stop_reason in ("discrepancy", "converged") and result.fits
        assert aet.score(data, result.sigma)["e_L1"] < 0.55 * start
