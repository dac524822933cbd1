import numpy as np
import pytest
from helpers import by_code, codes
from scipy.spatial import Delaunay

import aet
from aet.fem.calculus import Calculus
from aet.fem.space import P1Space
from aet.reconstruction.measures import SWEEP_SCORES
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.scores import MeshSpace, on_whole_mesh


def test_scores_of_known_fields(data):
    truth = data.sigma_true
    doubled, shifted = aet.score(data, 2 * truth), aet.score(data, truth + 0.03)
    assert (doubled["e_L1"], doubled["e_TV"]) == pytest.approx((1, 1))
    assert (shifted["PSNR"], shifted["e_TV"]) == pytest.approx((40, 0), abs=1e-9)
    assert (
        aet.score(data, np.ones_like(truth))["SSIM"] < shifted["SSIM"] < aet.score(data, truth)["SSIM"] == 1
    )


@pytest.mark.parametrize("source", [aet.Disk(0.05), aet.Ball(0.13)], ids=["2D", "3D"])
def test_partitioned_scores_are_the_whole_ones(source):
    mesh = source.build()
    dofs = P1Space(mesh)
    space = OrderedSpace(dofs, Calculus(dofs))
    truth = 2 + np.sin(7 * mesh.points).prod(axis=1) + (mesh.points[:, 0] > 0.1)
    sigma = truth + mesh.points[:, 1]
    found = {
        name: score.compare(space.restrict(sigma), space.restrict(truth), space)
        for name, score in SWEEP_SCORES.items()
    }
    assert found == pytest.approx(on_whole_mesh(SWEEP_SCORES, sigma, truth, mesh))


def test_the_further_scores_against_integrals_on_a_crowded_mesh():
    """On the unit square with nodes crowded at x = 0, σ − σ† = x has the mean square 1/3."""
    x, y = np.meshgrid(np.linspace(0, 1, 81) ** 2, np.linspace(0, 1, 5))
    points = np.c_[x.ravel(), y.ravel()]
    space = MeshSpace(aet.Mesh(points, Delaunay(points).simplices))
    truth = np.full(len(points), 2.0)
    sigma = truth + points[:, 0]
    assert aet.L2Error().compare(sigma, truth, space) == pytest.approx(3**-0.5 / 2, rel=1e-3)
    assert aet.IntegratedPSNR().compare(sigma, truth, space) == pytest.approx(10 * np.log10(12), abs=0.01)
    assert SWEEP_SCORES["PSNR"].compare(sigma, truth, space) == pytest.approx(10 * np.log10(20), abs=0.1)


def test_an_own_score_is_called_once_for_each_iterate(data):
    seen = []

    def change(iterate):
        seen.append(iterate.sigma)
        assert isinstance(iterate, aet.Iterate)
        return np.abs(seen[-1] - seen[-2]).max() if iterate.n else None

    result = aet.reconstruct(data, scores={"change": change})
    assert len(seen) == result.n_delta + 1
    assert np.isnan(result.history.change[0]) and (result.history.change[1:] > 0).all()


def spoil(iterate):
    iterate.sigma[:] = 7


@pytest.mark.parametrize(
    ("score", "cause"),
    [
        (lambda iterate: 1 / (2 - iterate.n), "at sweep 2 with ZeroDivisionError"),
        (lambda iterate: iterate.sigma, "must return one number or None"),
        (lambda iterate: "0.5", "must return one number or None"),
        (spoil, "read-only"),
    ],
)
def test_a_faulty_score_costs_only_its_column(data, score, cause):
    result = aet.reconstruct(data, scores={"faulty": score, "e_L2": aet.L2Error()})
    np.testing.assert_array_equal(result.sigma, aet.reconstruct(data).sigma)
    assert result.history.faulty[2:].isna().all() and result.history.e_L2.notna().all()
    assert codes(result) == ["score_failed"] and cause in by_code(result)["score_failed"].message


@pytest.mark.parametrize("name", ["e_L1", "solves", "method", "n_delta_std", "a b", "é", "2x", 3])
def test_a_name_that_cannot_be_a_column_is_refused(data, name):
    with pytest.raises(aet.InputError, match="name"):
        aet.reconstruct(data, scores={name: aet.L2Error()})
