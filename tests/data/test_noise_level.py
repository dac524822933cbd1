import numpy as np
import pytest

import aet
from aet.data.noise_level import estimate_level, shown_noise


@pytest.mark.parametrize("noise", [aet.Gaussian(0.02), aet.Gaussian(0.08), aet.Impulse(0.05)])
def test_the_noise_level_is_estimated_from_the_data(noise):
    data = aet.simulate(aet.phantom("heart_lungs"), aet.Disk(0.015), noise=noise)
    assert 0.97 < estimate_level(data.mesh, data.power_density, 1.1, noise.outliers) / noise.level < 1.3


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("level", [0.003, 0.08])
def test_the_noise_that_data_show_ignores_slopes_and_edges(dimension, level):
    rng = np.random.default_rng(1)
    points = rng.uniform(size=(20000, dimension))
    clean = 2 + np.sin(3 * points[:, 0]) + (points[:, 1] > 0.7)
    noise = rng.standard_normal(len(points))
    noisy = clean + level * np.linalg.norm(clean, 1.1) / np.linalg.norm(noise, 1.1) * noise
    assert shown_noise(points, noisy[None], 1.1) == pytest.approx(level, rel=0.25)
