"""The accelerator, against the UFL model that it stands in for."""

import numpy as np
import pytest
from helpers import COARSE, TIGHT
from solving import InUfl

import aet

BY_DOLFINX = aet.Solver(1e-11, assembly="dolfinx")
DRIVES = {
    "currents": aet.LinearCurrents(2),
    "voltages": aet.LinearVoltages(2),
    "electrodes": aet.ElectrodeCurrents(6, 0.7, impedance=[0.01, 0.1, 1, 0.02, 1e-3, 3], count=2),
}
BODIES = {"2D": (aet.phantom("geometry"), aet.Disk(0.06)), "3D": (aet.phantom("spheres"), aet.Ball(0.13))}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("drive", DRIVES)
def test_the_kernels_give_what_the_forms_give(body, drive):
    data = aet.simulate(*BODIES[body], DRIVES[drive])
    in_ufl = aet.simulate(*BODIES[body], DRIVES[drive], quantity=InUfl())
    np.testing.assert_allclose(data.exact_power_density, in_ufl.exact_interior_data, rtol=1e-8)

    direction, dual = np.random.default_rng(0).standard_normal((2, len(data.sigma_true)))

    def products(solver):
        forward = aet.inverse_problem(data, solver=solver).equations[1].operator.linearize(data.sigma_true)
        return forward.value, forward.derivative(direction), forward.adjoint(dual)

    for fused, assembled in zip(products(TIGHT), products(BY_DOLFINX), strict=True):
        np.testing.assert_allclose(fused, assembled, atol=1e-9 * np.abs(assembled).max())


@pytest.mark.parametrize("drive", [aet.LinearCurrents(), aet.LinearVoltages(), aet.ElectrodeCurrents()])
def test_landweber_takes_as_many_sweeps_without_any_kernel(drive, monkeypatch):
    data = aet.simulate(aet.phantom("geometry"), COARSE, drive)
    fused = aet.reconstruct(data, aet.Landweber(), aet.L1())
    monkeypatch.delattr("aet.fem.fused.model.kernels_on")
    assembled = aet.reconstruct(data, aet.Landweber(), aet.L1(), solver=aet.Solver(assembly="dolfinx"))
    assert assembled.stop_reason == "discrepancy" and abs(assembled.n_delta - fused.n_delta) <= 2
    np.testing.assert_allclose(assembled.sigma, fused.sigma, rtol=0.03)
    with pytest.raises(NameError):
        aet.reconstruct(data)


@pytest.mark.parametrize("method", [aet.TPG(), aet.Variational(), aet.LevenbergMarquardt()])
@pytest.mark.parametrize("ultrasound", [None, aet.Ultrasound(transducers=6)], ids=["nodal", "signals"])
def test_every_method_makes_the_same_sweeps(method, ultrasound):
    data = aet.simulate(*BODIES["2D"], DRIVES["electrodes"], ultrasound=ultrasound)
    fused, assembled = (
        aet.reconstruct(data, method, aet.TV(), solver=solver, stop=aet.Stop(max_sweeps=2)).sigma
        for solver in (TIGHT, BY_DOLFINX)
    )
    assert np.abs(fused - 1).max() > 0.01
    np.testing.assert_allclose(assembled, fused, rtol=1e-5)
