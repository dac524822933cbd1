import numpy as np
import pytest

import aet

GRID = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 201)] * 2), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize("seed", range(6))
def test_each_kind_is_what_it_says(seed):
    blocky, smooth, mixed = (aet.RandomPhantom(seed, kind)(GRID) for kind in ("blocky", "smooth", "mixed"))
    assert 2 <= len(np.unique(blocky)) <= 7 and (blocky[np.linalg.norm(GRID, axis=1) > 0.46] == 1).all()
    assert np.abs(np.diff(smooth.reshape(201, 201))).max() < 0.08 * np.ptp(smooth)
    np.testing.assert_allclose(mixed, blocky * smooth)


def test_a_seed_stands_for_one_body():
    points = np.array([[0.0, 0.1, 0.05], [0.2, -0.1, 0.0], [-0.15, 0.0, -0.1]])
    found = [aet.RandomPhantom(seed, "mixed")(points[:, :d]) for seed in (0, 1) for d in (2, 3)]
    pinned = [
        [0.4951373, 1.7242859, 0.480727],
        [2.8497013, 1.0379978, 2.1342556],
        [0.6291843, 1.1962258, 0.6078655],
        [0.9988212, 1.0294638, 0.9220797],
    ]
    np.testing.assert_allclose(found, pinned, rtol=1e-6)


def test_a_body_is_the_same_on_a_mesh_in_other_units_and_at_another_place():
    disk = aet.Disk(0.1).build()
    moved = aet.Mesh(40 * disk.points + [7, -3], disk.cells)
    here, there = (aet.simulate(aet.RandomPhantom(3, "mixed"), mesh).sigma_true for mesh in (disk, moved))
    np.testing.assert_allclose(there, here)
    np.testing.assert_allclose(here, aet.RandomPhantom(3, "mixed")(disk.points), rtol=0.02)


@pytest.mark.parametrize(
    ("keywords", "key"), [({"seed": -1}, "seed"), ({"seed": 0.5}, "seed"), ({"kind": ""}, "kind")]
)
def test_bad_input_is_refused(keywords, key):
    with pytest.raises(aet.InputError, match=f"phantom.{key}"):
        aet.RandomPhantom(**keywords)
