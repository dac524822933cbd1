"""Instruments that are not as their data say. They are spoilt here, with none of the calibration's code."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import by_code, codes, result
from scipy.ndimage import shift
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from spectral import Tank

import aet

GEOMETRY = aet.phantom("geometry")
DISK = aet.Disk(0.035)


def image(data):
    return aet.reconstruct(data, aet.Variational(), aet.TV(), stop=aet.Stop(max_sweeps=80))


def solved(data):
    found = image(data)
    return found.measures["PSNR"], found.fits


def poor_fits(data):
    return {each.code: each for each in image(data).findings if each.severity == "poor_fit"}


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    """Power densities and voltages of the Fourier solution."""
    body = Tank()
    given = body.uniform_mesh(aet.Disk(np.pi / 159.5).build())
    exact = body.power_density(given["electrode_currents"], given["points"])
    noise = 0.02 * np.median(exact, axis=1, keepdims=True) * np.random.default_rng(0).normal(size=exact.shape)
    voltages = body.solve(given["electrode_currents"])[0] + [[1], [-2], [0.5]]
    voltages[0, 3] = np.nan
    path = tmp_path_factory.mktemp("tank") / "tank.npz"
    known = {"noise_level": 0.02, "sigma_true": body.conductivity(given["points"]), "background": body.water}
    np.savez(path, **given, **known, power_density=exact + noise, measured_voltages=voltages.T)
    return aet.load(path)


@pytest.fixture(scope="module")
def sound():
    beam = aet.Ultrasound(transducers=16, reference=True, sampling=10)
    return aet.simulate(GEOMETRY, DISK, noise=aet.Gaussian(0.03), ultrasound=beam)


def spoilt(data, gains, delays, reference=True):
    """Each trace passes a low-pass filter, and gets its transducer's gain and its delay in samples."""

    def recorded(rows):
        traces = lfilter([0.4], [1, -0.6], data.signals.shaped(rows))
        moved = [gain * shift(traces[:, k], (0, delays[k])) for k, gain in enumerate(gains)]
        return np.stack(moved, axis=1).reshape(rows.shape)

    signals = data.signals
    noise = signals.values - signals.exact
    values = recorded(signals.exact) + 0.7 * noise
    of_uniform = recorded(signals.reference) if reference else None
    return replace(data, signals=replace(signals, values=values, exact=None, reference=of_uniform))


@pytest.mark.slow
def test_sound_voltages_raise_no_alarm_and_calibrating_does_no_harm(tank):
    plain, calibrated = image(tank), image(aet.calibrate(tank))
    assert codes(plain) == codes(calibrated) == ["data_left_out"]
    assert calibrated.measures["PSNR"] > plain.measures["PSNR"] - 0.5


@pytest.mark.parametrize(("gains", "factor"), [([0.6, 0.6, 0.6], 1), ([1.3, 0.9, 1.1], 8)])
def test_gains_and_an_impedance_show_in_the_voltages_and_are_fitted(tank, gains, factor):
    drive = replace(tank.drive, impedance=factor * tank.drive.impedance)
    wrong = replace(tank, interior_data=np.c_[gains] * tank.measured, currents=drive)
    assert "voltages" in poor_fits(wrong)
    calibrated = aet.calibrate(wrong)
    np.testing.assert_allclose(calibrated.calibration["pattern_gains"], gains, rtol=0.02)
    np.testing.assert_allclose(calibrated.drive.impedance, tank.drive.impedance, rtol=0.3)
    psnr, fits = solved(calibrated)
    assert fits and psnr > solved(tank)[0] - 1


def with_impedance(data, impedance):
    return replace(data, currents=replace(data.drive, impedance=np.full(8, impedance)))


def with_voltages(currents, noise=0.04):
    source = aet.Simulation(truth="sharp", record_voltages=True)
    return source.load(DISK, aet.phantom("heart_lungs"), currents, aet.Gaussian(noise), p=1.1)


@pytest.mark.parametrize("pattern", ["trigonometric", pytest.param("adjacent", marks=pytest.mark.slow)])
def test_one_bad_contact_is_named_and_fitted(pattern):
    impedances = [0.02, 0.02, 0.3, 0.02, 0.01, 0.02, 0.04, 0.02]
    right = with_voltages(aet.ElectrodeCurrents(8, impedance=impedances, pattern=pattern))
    wrong = with_impedance(right, 0.02)
    assert poor_fits(wrong)["voltages"].evidence["worst_electrode"] == 3
    calibrated = aet.calibrate(wrong)
    np.testing.assert_allclose(calibrated.drive.impedance, impedances, atol=0.3 * np.median(impedances))
    psnr, fits = solved(calibrated)
    assert fits and psnr > solved(right)[0] - 0.5


@pytest.mark.slow
def test_adjacent_patterns_without_the_driven_electrodes_voltages_take_no_harm():
    """Here a pattern's gain can pass for σ near its electrodes, and the impedance hardly shows."""
    data = with_voltages(aet.ElectrodeCurrents(8, pattern="adjacent"), noise=0.02)
    passive = replace(data, measured_voltages=np.where(data.drive.values, np.nan, data.measured_voltages))
    calibrated = aet.calibrate(passive)
    assert "impedance_unchecked" in codes(calibrated)
    np.testing.assert_allclose(calibrated.calibration["pattern_gains"], 1, atol=0.02)
    np.testing.assert_allclose(calibrated.drive.impedance, 0.02, rtol=0.05)
    assert solved(calibrated)[0] > solved(passive)[0] - 0.5


@pytest.mark.slow
def test_a_known_rim_takes_no_harm(caplog):
    source = aet.Simulation(record_voltages=True, known_rim=0.05)
    data = source.load(DISK, GEOMETRY, aet.ElectrodeCurrents(), aet.Gaussian(0.02), p=1.1)
    calibrated = aet.calibrate(data)
    assert calibrated.background == 1 and solved(calibrated)[0] > solved(data)[0] - 0.5 and not caplog.text


@pytest.mark.parametrize("gains", [[1.15, 1.4, 1.4], [0.75, 1.3, 1.3], [1, 0.7, 1]])
def test_the_reference_shows_unequal_gains_of_the_patterns(sound, gains):
    signals = sound.signals
    factors = np.c_[gains]
    wrong = replace(
        signals, values=factors * signals.values, reference=factors * signals.reference, exact=None
    )
    found = aet.reconstruct(replace(sound, signals=wrong), stop=aet.Stop(max_sweeps=1))
    assert codes(found, "poor_fit")[0] == "reference_size"
    assert found.findings[0].evidence == pytest.approx(
        {"lowest": min(gains), "highest": max(gains)}, rel=0.02
    )


def test_a_narrow_view_gets_no_alarm_from_its_reference():
    beam = aet.Ultrasound(transducers=16, reference=True)
    assert solved(beam.load(DISK, GEOMETRY, aet.LimitedCurrents(60), aet.Gaussian(0.03), p=1.1))[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phantom", "currents"),
    [
        (aet.phantom("heart_lungs"), aet.LimitedCurrents(120)),
        (
            aet.Shapes([{"shape": "disk", "center": [0, 0], "radius": 0.45, "value": 1.5}]),
            aet.LinearCurrents(),
        ),
    ],
)
def test_the_scale_is_taken_where_the_rim_is_known_and_seen(phantom, currents):
    data = aet.Ultrasound(transducers=16, known_rim=0.03).load(
        DISK, phantom, currents, aet.Gaussian(0.03), 1.1
    )
    assert solved(aet.calibrate(data))[0] > solved(data)[0] - 0.5


@pytest.mark.parametrize(("pulse", "sampling"), [("ricker", 8), ("burst", 3)])
def test_signals_without_a_noise_level_can_be_calibrated(pulse, sampling, tmp_path, caplog):
    beam = aet.Ultrasound(transducers=16, pulse=pulse, sampling=sampling)
    data = aet.simulate(GEOMETRY, DISK, noise=aet.Gaussian(0.1), ultrasound=beam)
    replace(data, noise_level=None).save(tmp_path / "a.npz")
    source = aet.Measurements(path=tmp_path / "a.npz", calibrate=True)
    calibrated = source.load(DISK, None, aet.LinearCurrents(), aet.Gaussian(None), p=1.1)
    assert calibrated.calibration and 0.09 < calibrated.noise_level < 0.2
    assert caplog.text.count("[noise_estimated]") == codes(calibrated).count("noise_estimated") == 1
    assert by_code(calibrated)["noise_estimated"].severity == ("warning" if sampling == 3 else "note")


def test_an_upper_bound_on_the_noise_does_not_overrule_the_file(tmp_path):
    beam = aet.Ultrasound(transducers=16, pulse="burst", sampling=3, reference=True)
    data = aet.simulate(GEOMETRY, DISK, noise=aet.Gaussian(0.01), ultrasound=beam)
    data.save(tmp_path / "a.npz")
    loaded = aet.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(loaded.levels, data.levels)
    assert loaded.findings == data.findings


def test_the_impedance_does_not_follow_the_voltages_noise():
    data = with_voltages(aet.ElectrodeCurrents(8), noise=0.02)
    voltages = data.measured_voltages
    for seed in (110, 113):
        noise = 0.02 * voltages.std() * np.random.default_rng(seed).normal(size=voltages.shape)
        calibrated = aet.calibrate(replace(data, measured_voltages=voltages + noise))
        np.testing.assert_allclose(calibrated.drive.impedance, 0.02, rtol=0.05)
        assert 0.015 < by_code(calibrated)["calibration_misfit"].evidence["misfit"] < 0.05


def test_a_run_that_is_cut_short_does_not_blame_the_instrument_first():
    data = aet.Simulation(record_voltages=True).load(
        DISK, GEOMETRY, aet.ElectrodeCurrents(), aet.Gaussian(0.02), p=1.1
    )
    assert codes(aet.reconstruct(data, stop=aet.Stop(max_sweeps=3)), "poor_fit")[0] == "still_falling"


def test_voltages_do_not_send_another_quantity_to_calibrate():
    source = aet.Simulation(record_voltages=True)
    data = source.load(DISK, GEOMETRY, aet.ElectrodeCurrents(), aet.Gaussian(0.02), 1.1, aet.CurrentDensity())
    advice = poor_fits(replace(data, background=2.0))["voltages"].message
    assert "data.background" in advice and "data.calibrate" not in advice


def test_square_voltages_are_read_by_rows_or_by_columns(tmp_path):
    data = with_voltages(aet.ElectrodeCurrents(8, pattern="adjacent"))
    for stored in (data.measured_voltages, data.measured_voltages.T):
        replace(data, measured_voltages=stored).save(tmp_path / "a.npz")
        np.testing.assert_array_equal(aet.load(tmp_path / "a.npz").measured_voltages, data.measured_voltages)


@pytest.mark.slow
def test_turned_electrodes_show_in_the_image_with_or_without_calibration(tank):
    turn = np.exp(2j * np.pi / 160)  # by one edge of the rim
    z = tank.mesh.points @ [1, 1j] * turn
    turned = replace(tank, currents=replace(tank.drive, numbers=Tank().electrodes(np.c_[z.real, z.imag])))
    for data in (turned, aet.calibrate(turned)):
        assert "blotches" in codes(image(data))


def test_unequal_gains_with_voltages_are_not_blamed_on_the_electrodes(tank):
    found = image(replace(tank, interior_data=np.c_[[1.15, 0.85, 1]] * tank.measured))
    assert codes(found, "poor_fit")[0] == "unequal_gains" and "blotches" not in codes(found)


def test_voltages_of_other_electrodes_are_not_blamed_on_a_gain(tank):
    found = poor_fits(replace(tank, measured_voltages=np.roll(tank.measured_voltages, 1, axis=1)))["voltages"]
    assert found.evidence["best_misfit"] > found.evidence["misfit"] / 2 and "calibrate" not in found.message


@pytest.mark.parametrize("reference", [True, False])
def test_a_pulse_gains_and_delays_are_named_and_fitted(sound, reference):
    rng = np.random.default_rng(1)
    gains = rng.uniform(0.8, 1.2, 16)
    delays = rng.uniform(-1, 1, 16)
    wrong = spoilt(sound, gains, delays, reference)
    spoilt_image = image(wrong)
    psnr = spoilt_image.measures["PSNR"]
    first = spoilt_image.findings[0]
    assert first.code == ("pulse" if reference else "sound_speed") and "data.calibrate=true" in first.message
    assert not spoilt_image.fits
    calibrated = aet.calibrate(wrong)
    fitted = calibrated.calibration
    step = np.diff(sound.signals.acoustics.times)[0]
    np.testing.assert_allclose(fitted["transducer_gains"], gains / gains.mean(), atol=0.05)
    np.testing.assert_allclose(np.divide(fitted["transducer_delays"], step), delays - delays.mean(), atol=0.2)
    better, fits = solved(calibrated)
    assert fits and better > max(psnr + 5, solved(sound)[0] - 3)


def test_a_dead_transducer_is_left_out_and_the_speed_is_fitted_with_the_pulse(sound):
    wrong = spoilt(sound, np.r_[0, np.ones(15)], np.zeros(16))
    pulses = replace(wrong.signals.acoustics, sound_speed=1560)
    calibrated = aet.calibrate(
        replace(wrong, signals=replace(wrong.signals, acoustics=pulses, fit_sound_speed=True))
    )
    assert calibrated.sound_speed == pytest.approx(1500, rel=0.002)
    is_missing = np.isnan(calibrated.signals.shaped(calibrated.measured)).all(axis=(0, 2))
    assert np.flatnonzero(is_missing).tolist() == [0] and solved(calibrated)[1]


def test_a_reference_shows_the_patterns_gains_and_a_reversed_transducer(sound):
    signals = sound.signals
    factors = np.multiply.outer([0.7, 1, 1.3], np.where(np.arange(16) == 3, -1, 1))[..., None]
    values, reference = (
        (factors * signals.shaped(each)).reshape(3, -1) for each in (signals.values, signals.reference)
    )
    calibrated = aet.calibrate(
        replace(sound, signals=replace(signals, values=values, exact=None, reference=reference))
    )
    gains = np.array(calibrated.calibration["pattern_gains"])
    np.testing.assert_allclose(gains / gains[1], [0.7, 1, 1.3], rtol=0.01)
    assert calibrated.calibration["transducer_gains"][3] == pytest.approx(-1, abs=0.02)
    assert solved(calibrated)[0] > solved(sound)[0] - 0.5


def test_a_reference_of_the_wrong_size_is_no_fit(sound):
    signals = sound.signals
    weak = replace(signals, values=0.7 * signals.values, exact=None, reference=0.7 * signals.reference)
    assert poor_fits(replace(sound, signals=weak))["reference_size"].evidence["lowest"] == pytest.approx(
        0.7, 0.01
    )


def test_a_gain_that_has_drifted_since_the_reference_gets_a_warning(sound):
    assert "drift" not in codes(image(sound))
    weak = replace(sound, signals=replace(sound.signals, values=0.7 * sound.signals.values, exact=None))
    assert by_code(image(weak))["drift"].evidence["factor"] == pytest.approx(1.4, abs=0.05)


@pytest.mark.slow
def test_signals_alone_say_what_the_pulses_size_rests_on(sound):
    signals = replace(sound.signals, values=0.7 * sound.signals.values, exact=None, reference=None)
    calibrated = aet.calibrate(replace(sound, signals=signals))
    assert solved(calibrated)[0] > solved(sound)[0] - 1
    assert by_code(calibrated)["calibrated_scale"].evidence["factor"] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(("bandwidth", "sampling"), [(0.3, 6), (1, 3)])
def test_a_pulse_that_rings_long_or_is_sampled_coarsely_is_fitted(bandwidth, sampling):
    beam = aet.Ultrasound(transducers=16, reference=True, bandwidth=bandwidth, sampling=sampling)
    psnr, fits = solved(
        aet.calibrate(aet.simulate(GEOMETRY, DISK, noise=aet.Gaussian(0.03), ultrasound=beam))
    )
    assert fits and psnr > 28


def test_a_calibrated_pulse_that_rings_is_not_taken_for_noise(tmp_path):
    beam = aet.Ultrasound(transducers=16, reference=True, bandwidth=0.8)
    data = aet.simulate(GEOMETRY, DISK, noise=aet.Gaussian(0.02), ultrasound=beam)
    replace(aet.calibrate(data), noise_level=None, model_error=0.0).save(tmp_path / "a.npz")
    loaded = aet.load(tmp_path / "a.npz")
    assert loaded.noise_level == pytest.approx(0.02, rel=0.1) and np.max(loaded.model_error) < 0.005


def test_signals_alone_show_the_patterns_gains(sound):
    values = np.c_[[1.1, 0.9, 1]] * sound.signals.values
    signals = replace(sound.signals, values=values, exact=None, reference=None)
    calibrated = aet.calibrate(replace(sound, signals=signals))
    np.testing.assert_allclose(calibrated.calibration["pattern_gains"], [1.1, 0.9, 1], atol=0.02)


@pytest.mark.slow
def test_voltages_find_a_gain_that_has_drifted_since_the_reference():
    beam = aet.Ultrasound(transducers=12, reference=True, record_voltages=True)
    data = aet.simulate(GEOMETRY, DISK, aet.ElectrodeCurrents(8), aet.Gaussian(0.05), ultrasound=beam)
    drifted = replace(data.signals, values=0.8 * data.signals.values, exact=None)
    calibrated = aet.calibrate(replace(data, signals=drifted))
    np.testing.assert_allclose(calibrated.calibration["pattern_gains"], 0.8, rtol=0.04)
    psnr, fits = solved(calibrated)
    assert fits and psnr > solved(data)[0] - 1


def test_voltages_of_the_wrong_sign_unit_or_shape_are_named(tank, caplog, tmp_path):
    with pytest.raises(aet.InputError, match="opposite sign"):
        aet.calibrate(replace(tank, measured_voltages=-tank.measured_voltages))
    with pytest.raises(aet.InputError, match="opposite sign"):
        aet.fit_voltages(replace(tank, measured_voltages=-tank.measured_voltages), 1.0)
    with pytest.raises(aet.InputError, match="readings must be finite"):
        aet.fit_voltages(tank, 1.0, readings=np.zeros((2, tank.measured_voltages.shape[1])))
    in_millivolts = replace(tank, measured_voltages=1000 * tank.measured_voltages * [[1], [np.nan], [1]])
    found = poor_fits(in_millivolts)["voltages"]
    assert found.evidence["scale"] == pytest.approx(1e-3, rel=0.1) and "calibrate" not in found.message
    assert "calibrated_background" in codes(aet.calibrate(in_millivolts))
    replace(tank, measured_voltages=np.diff(tank.measured_voltages)).save(tmp_path / "a.npz")
    assert aet.load(tmp_path / "a.npz").measured_voltages is None and "are not read" in caplog.text


def test_a_failed_calibration_is_told_also_if_the_noise_is_estimated(tmp_path, caplog):
    data = with_voltages(aet.ElectrodeCurrents(8))
    broken = data.measured_voltages * np.where(np.arange(8) == 2, 0.3, 1)
    replace(data, measured_voltages=broken, noise_level=None).save(tmp_path / "a.npz")
    source = aet.Measurements(path=tmp_path / "a.npz", calibrate=True)
    found = by_code(source.load(DISK, None, None, aet.Gaussian(None), p=1.1))
    assert found["calibration_misfit"].evidence["misfit"] > 0.05 and "noise_estimated" in found
    assert str(found["calibration_misfit"]) in caplog.messages


def test_voltages_in_another_order_are_not_blamed_on_their_sign():
    data = with_voltages(aet.ElectrodeCurrents(8))
    with pytest.raises(aet.InputError, match="check the order"):
        aet.calibrate(replace(data, measured_voltages=np.roll(data.measured_voltages, 2, axis=1)))


def test_a_reference_that_lacks_a_pattern_is_refused(sound):
    reference = np.c_[[1, np.nan, 1]] * sound.signals.reference
    with pytest.raises(aet.InputError, match="reference_signals of pattern 2"):
        aet.calibrate(replace(sound, signals=replace(sound.signals, reference=reference)))


def test_unequal_gains_are_no_fit_even_if_the_residual_is_small(data):
    wrong = replace(data, interior_data=np.c_[[1.06, 0.94, 1]] * data.measured, exact_interior_data=None)
    found = aet.reconstruct(wrong, stop=aet.Stop(max_sweeps=300))
    assert found.residual < 1.5 * 1.05 * data.noise_level
    assert codes(found, "poor_fit") == ["unequal_gains"]


def test_correlated_noise_is_named_first(data, tmp_path):
    kernel = np.exp(-((cdist(data.mesh.points, data.mesh.points) / 0.12) ** 2))
    noise = np.random.default_rng(0).normal(size=data.measured.shape) @ kernel
    values = data.exact_interior_data * (1 + 0.05 * noise / noise.std())
    unstated = replace(data, noise_level=None, exact_interior_data=None, measured_model_error=None)
    replace(unstated, interior_data=values).save(tmp_path / "a.npz")
    found = aet.reconstruct(aet.load(tmp_path / "a.npz"), aet.Variational(), aet.TV())
    assert codes(found, "poor_fit")[0] == "structure" and "noise_grain" in found.findings[0].message


def test_attenuation_shows_as_structure(sound):
    signals = sound.signals
    fading = np.linspace(1, 0.8, len(signals.acoustics.times))
    values = (
        (signals.shaped(signals.exact) * fading).reshape(signals.values.shape)
        + signals.values
        - signals.exact
    )
    faded = replace(sound, signals=replace(signals, values=values, exact=None, reference=None))
    assert "structure" in codes(image(faded))


def test_what_cannot_be_calibrated_says_what_to_record(data, tank):
    with pytest.raises(aet.InputError, match="record the electrodes' measured_voltages"):
        aet.calibrate(data)
    with pytest.raises(aet.InputError, match="measured_voltages is"):
        aet.calibrate(replace(tank, measured_voltages=tank.measured_voltages[:2]))


@pytest.mark.slow
def test_a_ball_is_calibrated():
    source = aet.Simulation(truth="sharp", record_voltages=True)
    data = source.load(aet.Ball(0.1), aet.phantom("spheres"), aet.ElectrodeCurrents(8), aet.Gaussian(), p=1.1)
    wrong = replace(data, interior_data=0.7 * data.measured, exact_interior_data=None)
    psnr, fits = solved(aet.calibrate(with_impedance(wrong, 0.2)))
    assert fits and psnr > solved(data)[0] - 1 and not solved(wrong)[1]


@pytest.mark.slow
def test_a_simulated_instrument_is_calibrated_on_two_ranks_and_its_data_serve_again(cli):
    method = ["method=variational", "penalty=tv"]
    instrument = [
        "data.gain=0.7",
        "data.gain_spread=0.1",
        "data.impedance_factor=5",
        "data.record_voltages=true",
    ]
    instrument += ["data=ultrasound", "data.transducers=12", "data.bandwidth=1", "data.transducer_delays=0.1"]
    body = ["mesh=coarse", "currents=electrodes", "currents.electrodes=8"]
    done = cli("run", *body, *instrument, *method, "data.calibrate=true", "ranks=2", "hydra.run.dir=a")
    assert done.status == 0 and "calibrated: the contact impedance is" in done.err, done.err
    first = result("a")
    assert first["fits"] and first["PSNR"] > 22 and Path("a/calibration.png").exists()
    assert first["calibration"]["stated_contact_impedance"][0] == pytest.approx(0.1)
    assert first["calibration"]["contact_impedance"][0] == pytest.approx(0.02, rel=0.3)
    assert cli("run", "data=file", "data.path=a/fields.npz", *method, "hydra.run.dir=b").status == 0
    assert result("b")["fits"] and result("b")["PSNR"] == pytest.approx(first["PSNR"], abs=0.5)
