import numpy as np
import pytest

import aet
from aet.fem.space import P1Space
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.scores import SWEEP_SCORES, on_whole_mesh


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
    space = OrderedSpace(P1Space(mesh))
    truth = 2 + np.sin(7 * mesh.points).prod(axis=1) + (mesh.points[:, 0] > 0.1)
    sigma = truth + mesh.points[:, 1]
    found = {
        name: score(space.restrict(sigma), space.restrict(truth), space)
        for name, score in SWEEP_SCORES.items()
    }
    assert found == pytest.approx(on_whole_mesh(SWEEP_SCORES, sigma, truth, mesh))
