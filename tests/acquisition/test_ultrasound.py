"""Signals, against the power of full solves and against an independent model."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import TIGHT, assert_refused, codes, result
from scipy import sparse
from scipy.io import savemat
from solving import power_densities
from spectral import Tank

import aet
from aet.data.acoustics import Pressures
from aet.reconstruction.observations import data_model

SMALL, TANK, NOISE = aet.Disk(0.05), Tank(modes=200), aet.Gaussian(0.05)
ELECTRODES = aet.ElectrodeCurrents(6)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulated(currents=ELECTRODES, **keys):
    sound = aet.Ultrasound(**{"transducers": 16} | keys)
    return aet.simulate(aet.phantom("geometry"), SMALL, currents, NOISE, ultrasound=sound)


def error(data, *method):
    found = aet.reconstruct(data, *method or (aet.Variational(), aet.TV()))
    assert found.fits and found.stop_reason in ("discrepancy", "converged")
    return aet.score(data, found.sigma)["e_L1"]


@pytest.mark.parametrize("dimension", [2, 3])
def test_signals_are_the_first_order_of_the_change_in_power(dimension):
    sound = aet.Ultrasound(transducers=3, wavelength=0.4 if dimension == 2 else 1.2, coupling=1e-4)
    mesh, phantom = (aet.Disk(0.025), "heart_lungs") if dimension == 2 else (aet.Ball(0.09), "spheres")
    currents = aet.ElectrodeCurrents(4, count=1) if dimension == 2 else aet.LinearCurrents(1)
    data = aet.simulate(aet.phantom(phantom), mesh, currents, ultrasound=sound)
    pulses, sigma, changes = data.signals.acoustics, data.sigma_true, []
    distance = np.linalg.norm(data.mesh.points - pulses.transducers[1], axis=1)

    def power(sigma):
        if dimension == 2:
            return np.vdot(data.drive.values, aet.electrode_voltages(data, sigma))
        return power_densities(data.mesh, data.drive, sigma)[0] @ data.mesh.weights

    for time in pulses.times[::3]:
        wave = np.interp(time - distance / pulses.sound_speed, pulses.pulse_times, pulses.pulse, 0, 0)
        changes.append(power(sigma * (1 + pulses.coupling * wave / distance ** ((dimension - 1) / 2))))
    signal = data.signals.shaped(data.signals.exact)[0, 1, ::3]
    assert np.linalg.norm(changes - power(sigma) - signal) < 0.06 * np.linalg.norm(signal)


def test_what_is_left_of_the_change_in_power_is_of_second_order():
    data = aet.simulate(aet.Shapes(background=2.0), SMALL, ELECTRODES)
    pressure, nodes = np.cos(9 * data.mesh.points).prod(axis=1), np.arange(len(data.sigma_true))
    density, left = power_densities(data.mesh, data.drive, data.sigma_true)[0], []
    for coupling in (0.01, 0.001):
        signal = Pressures(sparse.csr_array([pressure]), coupling).sensing(data.mesh, nodes)(density)
        changed, rest = (aet.electrode_voltages(data, 2 * (1 + c * pressure))[0] for c in (coupling, 0))
        left.append(data.drive.values[0] @ (changed - rest) - signal[0])
    assert left[0] / left[1] == pytest.approx(100, rel=0.02)


@pytest.fixture(scope="module", params=["pulses", "focused", "3D"])
def heard(request):
    if request.param == "3D":
        sound = aet.Ultrasound(transducers=8)
        return aet.simulate(aet.phantom("spheres"), aet.Ball(0.12), noise=NOISE, ultrasound=sound)
    return simulated(aet.LinearVoltages() if request.param == "focused" else ELECTRODES, beam=request.param)


def test_taylor_and_adjoint_and_norm(heard):
    problem, rng = aet.inverse_problem(heard, solver=TIGHT), np.random.default_rng(0)
    operator, space = problem.equations[-1].operator, problem.space
    direction, dual = rng.standard_normal(space.owned), rng.standard_normal(heard.measured.shape[1])
    sigma = space.restrict(heard.sigma_true)
    assert aet.taylor_order(operator, space, sigma, direction) == pytest.approx(2, abs=0.03)
    assert aet.adjoint_error(operator, space, sigma, direction, dual) < 1e-9
    observation = data_model(heard, space, p=2)
    matrix = np.array([observation(unit) for unit in np.diag(space.weights**-0.5)])
    assert np.linalg.norm(matrix, 2) / np.sqrt(len(dual)) == pytest.approx(1, abs=0.06)


def test_the_noise_is_relative_to_each_patterns_root_mean_square(heard):
    noise, exact = heard.measured - heard.signals.exact, heard.signals.exact
    np.testing.assert_allclose(np.linalg.norm(noise, axis=1) / np.linalg.norm(exact, axis=1), NOISE.level)


def test_a_saved_file_gives_the_same_problem(heard):
    heard.save("a.npz")
    first, second = (aet.inverse_problem(each) for each in (heard, aet.load("a.npz")))
    np.testing.assert_allclose(first.misfits(first.initial), second.misfits(second.initial), rtol=1e-4)
    assert [each.delta for each in first.equations] == pytest.approx(
        [each.delta for each in second.equations]
    )


def test_units_change_nothing():
    data, (length, time, sigma, pascal) = simulated(aet.LinearCurrents()), (230.0, 1e6, 1e-3, 7.0)
    old, factor = data.signals.acoustics, pascal * length**1.5 / sigma
    pulses = replace(
        old,
        times=time * old.times + 5,
        transducers=length * old.transducers - 9,
        pulse=pascal * old.pulse,
        pulse_times=time * old.pulse_times + 5,
        sound_speed=old.sound_speed * length / time,
    )
    signals = replace(
        data.signals, acoustics=pulses, values=factor * data.measured, exact=factor * data.signals.exact
    )
    mesh = aet.Mesh(length * data.mesh.points - 9, data.mesh.cells)
    other, stop = replace(data, mesh=mesh, signals=signals, background=sigma), aet.Stop(max_sweeps=8)
    first, second = (
        aet.reconstruct(d, aet.Variational(), aet.TV(), stop=stop, solver=TIGHT) for d in (data, other)
    )
    assert np.ptp(first.sigma) > 0.5
    np.testing.assert_allclose(second.sigma, sigma * first.sigma, rtol=1e-5)


def test_every_method_in_one_step_and_in_two():
    data = simulated()
    start, densities = aet.score(data, 0 * data.sigma_true + 1)["e_L1"], aet.recover_power_density(data)
    for method in (aet.Landweber(), aet.TPG(), aet.LevenbergMarquardt(), aet.Variational()):
        assert error(data, method, aet.TV()) < 0.8 * start
    assert densities.sound_speed == 1500 and densities.signals is None and error(densities) < 0.8 * start
    densities.save("h.npz")
    assert aet.load("h.npz").noise_grain == densities.noise_grain > 1


def test_a_reference_lowers_the_model_error():
    plain, calibrated = (simulated(aet.LinearCurrents(), reference=each) for each in (False, True))
    assert (calibrated.measured_model_error < 0.8 * plain.measured_model_error).all()
    problem = aet.inverse_problem(
        replace(calibrated, signals=replace(calibrated.signals, values=plain.signals.exact))
    )
    found = np.array(problem.misfits(problem.space.restrict(plain.sigma_true))) / [
        e.size for e in problem.equations
    ]
    np.testing.assert_allclose(found, calibrated.measured_model_error, rtol=0.02)


@pytest.mark.parametrize("off", [0.03, -0.1])
def test_the_sound_speed_is_fitted(off):
    data, stop = simulated(sound_speed_error=off, fit_sound_speed=True), aet.Stop(max_sweeps=1)
    assert data.sound_speed == pytest.approx(1500 * (1 + off))
    assert aet.reconstruct(data, stop=stop).sound_speed == pytest.approx(1500, rel=0.002)


@pytest.mark.parametrize("two_step", [False, True])
def test_a_wrong_sound_speed_is_a_poor_fit(two_step):
    data = simulated(sound_speed_error=0.01, two_step=two_step)
    found = aet.reconstruct(data, aet.Variational(), aet.TV(), stop=aet.Stop(max_sweeps=30))
    assert codes(found, "poor_fit")[0] == ("doubtful_data" if two_step else "sound_speed")
    assert not found.fits and "data.fit_sound_speed=true" in found.findings[0].message


def test_two_steps_keep_the_findings_about_the_signals():
    data = aet.simulate(aet.phantom("geometry"), SMALL, noise=aet.Gaussian(0.01), ultrasound=aet.Ultrasound())
    far_too_high = replace(data, sigma_true=100 * data.sigma_true)
    assert codes(aet.recover_power_density(far_too_high)) == codes(data) == ["model_error"]


def test_a_saved_wish_to_fit_the_speed_can_be_overruled():
    simulated(fit_sound_speed=True).save("a.npz")
    assert aet.load("a.npz").signals.fit_sound_speed
    assert not aet.load("a.npz", fit_sound_speed=False).signals.fit_sound_speed


def test_the_first_of_two_steps_passes_on_that_it_failed():
    data = simulated()
    mixed = replace(data.signals.acoustics, transducers=np.roll(data.signals.acoustics.transducers, 2, 0))
    aet.recover_power_density(replace(data, signals=replace(data.signals, acoustics=mixed))).save("h.npz")
    assert not aet.reconstruct(aet.load("h.npz"), stop=aet.Stop(max_sweeps=20)).fits


@pytest.mark.parametrize("off", [0.1, 0.5])
def test_the_noise_of_both_recordings_is_estimated_at_any_speed(off):
    data = simulated(reference=True, sound_speed_error=off)
    noisy = data.signals.reference + 2 * (data.measured - data.signals.exact)[:, ::-1]
    signals = replace(data.signals, reference=noisy, exact=None)
    replace(data, noise_level=None, model_error=0, signals=signals).save("a.npz")
    read = aet.load("a.npz")
    assert [read.noise_level, read.model_error.mean()] == pytest.approx([0.05, 0.1], rel=0.1)
    assert not aet.reconstruct(read, aet.LevenbergMarquardt(), aet.L2(), stop=aet.Stop(max_sweeps=3)).fits


def test_a_method_that_assumes_nodal_data_is_refused():
    @dataclass(frozen=True)
    class Own(aet.TPG):
        def sweep(self, *arguments):
            raise AssertionError

    with pytest.raises(aet.InputError, match="Own assumes nodal data"):
        aet.reconstruct(simulated(), Own())


@pytest.mark.slow
def test_the_image_from_electrodes_and_signals():
    setting = {"currents": aet.ElectrodeCurrents(), "noise": aet.Gaussian(0.1), "truth": "sharp"}
    data = aet.simulate(aet.phantom("geometry"), **setting, ultrasound=aet.Ultrasound())
    assert data.signals.acoustics.pulse_times[-1] * 1500 == pytest.approx(1.25 * 0.08, rel=1e-3)
    assert aet.score(data, aet.reconstruct(data, aet.Variational(), aet.TV()).sigma)["PSNR"] > 28


@pytest.fixture(scope="module")
def tank():
    """The Fourier solution's signals, in SI units, for a uniform mesh. The pulse is a Gaussian's slope."""
    given, width = TANK.uniform_mesh(aet.Disk(np.pi / 159.5).build()), 4e-6
    angles, times = 2 * np.pi * np.arange(20) / 20 + 0.1, np.arange(0, 2e-4, 3e-6)
    places, pulse_times = 0.14 * np.c_[np.cos(angles), np.sin(angles)], np.linspace(-5, 5, 201) * width

    def pulse(t):
        return 1e6 * t / width * np.exp(-((t / width) ** 2) / 2)

    def fields(points):
        for r in (np.linalg.norm(points - each, axis=1) for each in places):
            yield pulse(times[:, None] - r / 1480) / np.sqrt(r)

    exact = -3.4e-10 * TANK.integrals(given["electrode_currents"], fields)
    noise = (
        0.1
        * np.sqrt((exact**2).mean(axis=(1, 2), keepdims=True))
        * np.random.default_rng(0).normal(size=exact.shape)
    )
    sound = {"times": times, "transducers": places, "pulse": pulse(pulse_times), "pulse_times": pulse_times}
    known = {"sound_speed": 1480, "coupling": 3.4e-10, "sigma_true": TANK.conductivity(given["points"])}
    return given | sound | known | {"signals": exact + noise}


def test_independent_signals_reconstruct_from_npz_and_mat(tank, cli):
    np.savez("tank.npz", **tank)
    assert error(aet.load("tank.npz")) < 0.06  # from 0.16
    savemat("tank.mat", tank | {"cells": tank["cells"] + 1.0, "sound_speed": 1520}, oned_as="column")
    keys = ["data.fit_sound_speed=true", "method=variational", "penalty=tv", "hydra.run.dir=a"]
    assert cli("run", "data=file", "data.path=tank.mat", *keys).status == 0
    found = result("a")
    assert found["fits"] and found["e_L1"] < 0.06 and found["sound_speed"] == pytest.approx(1480, rel=0.002)
    assert [found["background"], found["noise_level"]] == pytest.approx([TANK.water, 0.1], rel=0.1)
    again = aet.load("a/fields.npz")
    assert (
        again.sound_speed == found["sound_speed"] and (again.measured == tank["signals"].reshape(3, -1)).all()
    )


def test_independent_pressure_fields_reconstruct_from_npz_and_mat(tank):
    grid = np.linspace(-0.12, 0.12, 21)
    foci = np.array([(x, y) for x in grid for y in grid if np.hypot(x, y) < 0.09])

    def fields(points):
        return ((1 - ((points - each) ** 2).sum(axis=1) / 0.02**2).clip(0) ** 2 for each in foci)

    given = {
        name: tank[name]
        for name in tank
        if name not in ("times", "transducers", "pulse", "pulse_times", "sound_speed")
    }
    given |= {"signals": -3.4e-10 * TANK.integrals(tank["electrode_currents"], fields), "noise_level": 0.02}
    pressure = np.array([*fields(tank["points"])])
    np.savez("a.npz", **given, pressure=pressure, background=TANK.water)
    savemat("a.mat", given | {"pressure": sparse.csc_array(pressure), "background": TANK.water})
    assert error(aet.load("a.npz")) == pytest.approx(error(aet.load("a.mat")), rel=0.05)
    assert error(aet.load("a.mat")) < 0.06


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: {"transducers": 0.5 * t["transducers"]}, "transducer 1, at .* is inside the body"),
        (lambda t: {"times": t["times"] + 1e-3}, "miss the body"),
        (lambda t: {"sound_speed": 1.48}, "too short for the mesh"),
        (lambda t: {"times": 1e6 * t["times"]}, "too short for the sampling"),
        (lambda t: {"times": t["times"][::-1]}, "rising times"),
        (lambda t: {"times": t["times"][1:]}, "shapes do not match: signals"),
        (lambda t: {"pulse": t["pulse"][1:]}, "shapes do not match: pulse"),
        (lambda t: {"signals": t["signals"][1:]}, "has 3 rows, signals 2"),
        (lambda t: {"signals": 0 * t["signals"]}, "all 0 or missing"),
        (lambda t: {"reference_signals": 0 * t["signals"]}, "all 0 or missing"),
        (lambda t: {"reference_signals": -t["signals"]}, "opposite signs"),
        (lambda t: {"coupling": 0}, "other than 0"),
        (lambda t: {"coupling": -3.4e-10}, "opposite sign"),
        (lambda t: {"sound_speed": []}, "lacks the numeric arrays sound_speed"),
        (lambda t: {"power_density": t["sigma_true"]}, "two kinds of data"),
        (lambda t: {"pressure": t["sigma_true"]}, "two kinds of sound"),
        (
            lambda t: {
                "transducers": np.ones((30_000, 2)),
                "signals": np.ones((3, 30_000, 2)),
                "times": [0, 1e-6],
            },
            "the limit is",
        ),
    ],
)
def test_bad_files(tank, change, cause):
    np.savez("tank.npz", **tank | {"noise_level": 0.1} | change(tank))
    with pytest.raises(aet.InputError, match=cause):
        aet.inverse_problem(aet.load("tank.npz"))


def test_the_command_checks_signals(cli):
    done = cli("check", "mesh=coarse", "data=ultrasound", "data.sound_speed_error=0.02")
    assert "signals of the shape (3, 32," in done.out and "[sound_speed]" in done.err
    assert_refused(cli("run", "mesh=coarse", "data=ultrasound", "data.ring=0.4"), "inside the body")


def test_a_reference_gives_the_background_in_any_units():
    source, sound = aet.ElectrodeCurrents(6, impedance=20), aet.Ultrasound(transducers=8, reference=True)
    data = aet.simulate(aet.Shapes(background=1e-3), SMALL, source, ultrasound=sound)
    found = aet.reconstruct(replace(data, background=None, measured_model_error=None))
    np.testing.assert_allclose(found.sigma, 1e-3, rtol=0.02)
