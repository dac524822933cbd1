from dataclasses import replace

import aet


def test_doubt_is_another_name_for_a_known_fault(data, tmp_path):
    made = aet.Dataset(data.mesh, data.power_density, data.currents, 0.04, background=1.0, doubt="odd")
    assert made.doubt == made.known_fault == "odd" and not aet.reconstruct(made).fits
    assert replace(made, doubt="").known_fault == replace(made, known_fault="").doubt == ""
    assert replace(made, noise_level=0.05).doubt == "odd"
    made.save(tmp_path / "data.npz")
    assert aet.load(tmp_path / "data.npz").doubt
