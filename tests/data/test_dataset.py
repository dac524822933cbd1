from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import aet


def test_doubt_is_another_name_for_a_known_fault(data, tmp_path):
    made = aet.Dataset(data.mesh, data.power_density, data.currents, 0.04, background=1.0, doubt="odd")
    assert made.doubt == made.known_fault == "odd" and not aet.reconstruct(made).fits
    assert replace(made, doubt="").known_fault == replace(made, known_fault="").doubt == ""
    assert replace(made, noise_level=0.05).doubt == "odd"
    made.save(tmp_path / "data.npz")
    assert aet.load(tmp_path / "data.npz").doubt


def assert_same(first, second, name="the dataset"):
    if is_dataclass(first):
        assert type(first) is type(second), name
        for each in fields(first):
            assert_same(getattr(first, each.name), getattr(second, each.name), each.name)
    elif isinstance(first, np.ndarray | float):
        np.testing.assert_array_equal(first, second, name)
    else:
        assert first == second, name


def test_saving_and_loading_loses_nothing(tmp_path):
    disk, geometry, electrodes = aet.Disk(0.06), aet.phantom("geometry"), aet.ElectrodeCurrents(6)
    beam = aet.Ultrasound(transducers=8, reference=True, record_voltages=True, fit_sound_speed=True)
    signals = aet.simulate(geometry, disk, electrodes, aet.Gaussian(0.05), ultrasound=beam, known_rim=0.05)
    currents = aet.simulate(geometry, disk, noise=aet.Impulse(0.01), quantity="current_density")
    recovered = replace(
        currents,
        known_fault="the pulse is another",
        used_sound_speed=1480.0,
        noise_grain=2.0,
        sigma_known=np.where(currents.sigma_true > 2, 3, np.nan),
        calibration={"pattern_gains": [0.7, 1.0, 1.1]},
    )
    assert recovered.findings
    for data in (signals, recovered):
        data.save(tmp_path / "a.npz")
        loaded = aet.load(tmp_path / "a.npz")
        assert_same(replace(data, is_simulated=False), loaded)


@pytest.mark.parametrize("notes", ["{", "[1]", '{"findings": [{"code": "a b"}]}', '{"calibration": 3}'])
def test_damaged_notes_are_refused(data, tmp_path, notes):
    data.save(tmp_path / "a.npz", aet_notes=np.frombuffer(notes.encode(), np.uint8))
    with pytest.raises(aet.InputError, match=r"a\.npz: "):
        aet.load(tmp_path / "a.npz")
