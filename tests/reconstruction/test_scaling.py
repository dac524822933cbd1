from dataclasses import replace

import pytest
from helpers import COARSE, TIGHT

import aet


@pytest.mark.parametrize(
    ("method", "penalty"), [(aet.TPG(), aet.L1()), (aet.TPG(), aet.TV()), (aet.Variational(), aet.TV())]
)
@pytest.mark.parametrize("known_background", [True, False])
def test_units_change_nothing(data, method, penalty, known_background):
    length, current, conductivity = 0.23, 2e-3, 0.8
    data = replace(data, background=1.0 if known_background else None)
    in_si = replace(
        data,
        mesh=aet.Mesh(data.mesh.points * length + [3, -1], data.mesh.cells),
        currents=data.currents * current,
        power_density=data.power_density * current**2 / conductivity,
        exact_power_density=data.exact_power_density * current**2 / conductivity,
        sigma_true=data.sigma_true * conductivity,
        background=conductivity if known_background else None,
    )
    plain, scaled = (aet.reconstruct(each, method, penalty, solver=TIGHT) for each in (data, in_si))
    assert scaled.n_delta == plain.n_delta
    assert aet.score(in_si, scaled.sigma) == pytest.approx(aet.score(data, plain.sigma), rel=1e-6)


@pytest.mark.parametrize("name", ["geometry", "heart_lungs"])
def test_the_background_is_estimated_from_the_data(name):
    data = aet.simulate(aet.phantom(name), COARSE)
    data = replace(data, power_density=data.power_density / 0.8, exact_power_density=None, background=None)
    assert aet.inverse_problem(data).background == pytest.approx(0.8, rel=0.02)
