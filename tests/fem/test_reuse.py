"""What one simulation keeps for the next, and the solves of many loads at once."""

import numpy as np
import pytest
from helpers import COARSE, TIGHT

import aet
from aet.fem import cholesky, factor, space
from aet.geometry.locator import Locator
from aet.inverse.composition import adjoints, derivatives
from aet.reconstruction.preparation import UnscaledProblem

DRIVES = {
    "flux": aet.LinearCurrents(2),
    "voltages": aet.LinearVoltages(2),
    "electrodes": aet.ElectrodeCurrents(8, count=2),
}


def test_another_phantom_builds_nothing_anew_and_has_the_bits_that_it_has_alone(tmp_path, monkeypatch):
    def simulate(seed, cache):
        monkeypatch.setenv("AET_CACHE", str(tmp_path / cache))
        return aet.simulate(aet.RandomPhantom(seed), aet.Disk(0.06)).power_density

    simulate(0, "one")
    with monkeypatch.context() as patch:
        for owner, name in ((space, "P1Space"), (cholesky, "Layout"), (Locator, "interpolation")):
            patch.setattr(owner, name, None)
        after_another = simulate(1, "one")
    for kept in (space.relative_space, cholesky._layout_of, Locator.shared_interpolation):
        kept.cache_clear()
    np.testing.assert_array_equal(simulate(1, "two"), after_another)


@pytest.mark.parametrize("quantity", ["power_density", "current_density"])
@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("package", ["cholmod", "mumps", "none"])
def test_many_directions_at_once_give_what_each_gives_alone(monkeypatch, package, drive, quantity):
    monkeypatch.setattr(factor, "_PACKAGES", (package,))
    data = aet.simulate(aet.phantom("geometry"), COARSE, DRIVES[drive], quantity=quantity)
    problem = UnscaledProblem.of(data, 1.1, solver=TIGHT).prepared(1.0).problem
    fields = np.random.default_rng(0).standard_normal((3, len(data.sigma_true)))
    for sigma in (data.sigma_true, data.sigma_true**2):  # the second must not get the first one's factor
        forward = problem.equations[1].operator.linearize(sigma)
        for many, one in ((derivatives, forward.derivative), (adjoints, forward.adjoint)):
            expected = np.array([one(field) for field in fields])
            np.testing.assert_allclose(many(forward, fields), expected, atol=1e-7 * np.abs(expected).max())
