"""What each prior must gain on the full mesh, with sharp truths. No constant was chosen on them."""

import numpy as np
import pytest

import aet

pytestmark = pytest.mark.slow
NAMES = ("geometry", "heart_lungs")


def simulated(phantom, level=0.04, seed=0, **how):
    return aet.simulate(phantom, noise=aet.Gaussian(level, seed), truth="sharp", **how)


def psnr(data, penalty):
    return aet.reconstruct(data, aet.Variational(), penalty).measures["PSNR"]


@pytest.mark.parametrize(("kind", "least"), [("smooth", 5), ("blocky", -1.5)])
def test_tgv_against_tv(kind, least):
    bodies = (simulated(aet.RandomPhantom(seed, kind)) for seed in range(4))
    assert np.mean([psnr(data, aet.TGV()) - psnr(data, aet.TV()) for data in bodies]) >= least


@pytest.mark.parametrize(("own", "other"), [NAMES, NAMES[::-1]])
@pytest.mark.parametrize(
    ("how", "least"), [({"level": 0.08}, 3), ({"currents": aet.LimitedCurrents(150)}, 8)]
)
def test_edges(own, other, how, least):
    data = simulated(aet.phantom(own), **how)
    plain, right, wrong = (
        psnr(data, aet.TV(edges=each)) for each in (None, data.sigma_true, aet.phantom(other))
    )
    assert right - plain >= least and wrong - plain >= -2


@pytest.mark.parametrize("value", [100, 0.01])
def test_log_finds_a_high_contrast(value):
    data = simulated(
        aet.Shapes([{"shape": "disk", "center": [0.15, 0.1], "radius": 0.14, "value": value}]), 0.02
    )
    found = aet.reconstruct(data, aet.Variational(), aet.TV(), parameter="log", bounds=aet.Bounds(1e-3, 1e3))
    assert found.fits and 1 / 1.5 <= np.median(found.sigma[data.sigma_true == value]) / value <= 1.5


@pytest.mark.parametrize("name", NAMES)
def test_a_start_from_other_data_saves_sweeps(name):
    earlier = aet.reconstruct(simulated(aet.phantom(name), seed=1), aet.TPG(), aet.TV())
    data = simulated(aet.phantom(name))
    cold, warm = (aet.reconstruct(data, aet.TPG(), aet.TV(), initial=each) for each in (None, earlier))
    assert warm.history.PSNR[:2].min() > earlier.measures["PSNR"] - 0.5
    assert warm.n_delta <= 2 / 3 * cold.n_delta


def test_validation_chooses_the_strength():
    losses = []
    for kind in ("smooth", "blocky"):
        for seed in range(2):
            data = simulated(aet.RandomPhantom(seed, kind))
            methods = map(aet.Variational, (0.07, 0.12, 0.2, 0.35, 0.6, 1))
            runs = [aet.reconstruct(data, method, aet.TV(), holdout=0.1).measures for method in methods]
            chosen = min(runs, key=lambda each: each["validation"])
            losses.append(max(each["PSNR"] for each in runs) - chosen["PSNR"])
    assert np.mean(losses) <= 0.5
