"""Fitting the instrument to what a dataset holds, in turns with a first image of σ."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.logs import silenced
from aet.base.text import rough_percent
from aet.data.acoustics import Pulses
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.data.pulse_fit import PulseFit
from aet.fem.forward import Forward
from aet.inverse.iteration import Stop, last_state
from aet.inverse.penalties import TV
from aet.inverse.variational import Variational
from aet.physics import is_power_density
from aet.reconstruction.observations import Acoustic
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.preparation import prepare
from aet.reconstruction.sound_speed import speed_for_any_pulse
from aet.reconstruction.voltage_fit import OPPOSITE_SIGN, POOR_MISFIT, VoltageFit, fit_voltages

log = logging.getLogger(__name__)

_TURNS = 4
_PILOT = Stop(max_sweeps=60)
# A turn that changes σ by less than this share is the last.
_SETTLED = 0.02
# A background that is off by this factor is more likely a mistake than a measurement.
_OTHER_UNIT = 1.6


@dataclass(frozen=True, eq=False)
class _Instrument:
    """What has been fitted so far.

    Attributes:
        gains: One for each row of the data.
        reference_gains: The same for a reference, which may have been recorded on another day.
    """

    background: float
    gains: Array
    sound: PulseFit | None = None
    voltages: VoltageFit | None = None
    reference_gains: Array | None = None


def calibrate(stated: Dataset, p: float) -> Dataset:
    """The dataset as a perfect instrument would have given it. Every rank must call this with the same."""
    stated.check_shapes()
    has_pulses = bool(stated.signals and stated.sound_speed)
    has_voltages = stated.measured_voltages is not None
    if not (has_pulses or has_voltages):
        raise InputError(
            "data.calibrate has nothing to calibrate from: record the electrodes' measured_voltages, or the "
            "signals of pulses, best with the reference_signals of the uniform body"
        )
    if has_voltages and not is_power_density(stated.quantity):
        raise InputError("data.calibrate fits the gains of power densities and of their signals only")
    if not (stated.background or has_voltages):
        log.warning("the pulse's size is fitted, so σ's scale is open; give data.background, or the voltages")
    with silenced(logging.getLogger("aet")):  # what is wrong with the stated instrument is about to be mended
        instrument = _fitted(stated, p, has_pulses, has_voltages)
    _warn_of_doubts(stated, instrument)
    calibration = _as_plain(stated, instrument)
    for line in _described(calibration):
        log.info("calibrated: %s", line)
    return replace(_corrected(stated, instrument), calibration=calibration)


def _warn_of_doubts(stated: Dataset, instrument: _Instrument) -> None:
    if instrument.voltages and instrument.voltages.misfit > POOR_MISFIT:
        log.warning(
            "the calibration has failed, as it leaves %s of the voltages unexplained; check the electrodes' "
            "places and order, and write NaN for the voltages of a broken lead",
            rough_percent(instrument.voltages.misfit),
        )
    if stated.background and not 1 / _OTHER_UNIT < instrument.background / stated.background < _OTHER_UNIT:
        log.warning(
            "the voltages show a background of %.3g, not the stated %.3g; check their unit and the currents'",
            instrument.background,
            stated.background,
        )


def _fitted(stated: Dataset, p: float, has_pulses: bool, has_voltages: bool) -> _Instrument:
    uniform = np.ones(len(stated.mesh.points))
    if has_voltages:
        # The image of a wrong instrument is a worse start than none.
        voltages = fit_voltages(stated, uniform)
        if voltages.scale <= 0:
            raise InputError(OPPOSITE_SIGN)
        instrument = _Instrument(voltages.scale, np.ones(len(stated.measured)), voltages=voltages)
    else:
        instrument = _Instrument(
            stated.background or prepare(stated, p).background, np.ones(len(stated.measured))
        )
    sigma = instrument.background * uniform
    has_reference = stated.signals is not None and stated.signals.reference is not None
    is_settled = has_reference and not has_voltages  # no image is needed then
    for turn in range(_TURNS + 1):
        if has_reference:
            instrument = _fitted_to_the_reference(stated, instrument, has_pulses)
        elif has_pulses:
            instrument = replace(instrument, sound=_fitted_sound(stated, instrument, sigma))
        if has_voltages:
            instrument = replace(instrument, gains=_gains(stated, instrument, sigma))
        if is_settled or turn == _TURNS:
            break
        before = sigma
        sigma = _pilot(_corrected(stated, instrument), p)
        if has_voltages:
            voltages = fit_voltages(stated, sigma)
            sigma = voltages.scale * sigma
            instrument = replace(instrument, voltages=voltages, background=_along_the_rim(stated, sigma))
        else:
            sigma = sigma * instrument.background / _along_the_rim(stated, sigma)
        is_settled = bool(np.linalg.norm(sigma - before) < _SETTLED * np.linalg.norm(sigma))
    return instrument


def _pilot(data: Dataset, p: float) -> Array:
    scaled = prepare(data, p)
    state = last_state(scaled.problem, Variational(), TV(), _PILOT)
    return scaled.background * scaled.space.gather(state.sigma)


def _along_the_rim(data: Dataset, sigma: Array) -> float:
    """The median in the outer part of the body, which is taken to be mostly of the background."""
    mesh = data.mesh
    is_outer = mesh.near_boundary(0.08 * mesh.extent) & data.drive.modelled(mesh)
    return float(np.median(sigma[is_outer] if is_outer.any() else sigma))


def _with_impedance(stated: Dataset, instrument: _Instrument) -> Dataset:
    drive = stated.drive
    if instrument.voltages is None or not isinstance(drive, Electrodes):
        return stated
    return replace(stated, currents=replace(drive, impedance=instrument.voltages.impedance))


def _observed(data: Dataset, sigma: Array) -> tuple[Acoustic | None, OrderedSpace, Array]:
    """How signals follow from the power densities, if there are any, and this rank's part of those."""
    forward = Forward(Body(data.mesh, data.drive, sigma))
    space = OrderedSpace(forward.space)
    densities = np.array([space.from_dofs(row) for row in forward.at_nodes()])
    return Acoustic.of(data, data.signals, space) if data.signals else None, space, densities


def _fitted_sound(stated: Dataset, instrument: _Instrument, sigma: Array) -> PulseFit:
    acoustic, _, densities = _observed(_with_impedance(stated, instrument), sigma)
    assert acoustic and stated.sound_speed
    signals = acoustic.signals
    recording = signals.values if signals.reference is None else signals.reference
    gains = instrument.gains if instrument.reference_gains is None else instrument.reference_gains
    # Their mean is left to the pulse, or the two would trade against each other from turn to turn.
    echoes = acoustic.echoes(densities, recording * gains.mean() / gains[:, None])
    speed = speed_for_any_pulse(echoes, acoustic) if signals.fit_sound_speed else stated.sound_speed
    return echoes.with_free_transducers(speed)


def _fitted_to_the_reference(stated: Dataset, instrument: _Instrument, has_pulses: bool) -> _Instrument:
    """The transducers' gains and the patterns' are fitted in turns, as each would bias the other."""
    assert stated.signals and stated.signals.reference is not None
    reference = replace(stated, signals=replace(stated.signals, values=stated.signals.reference))
    uniform = np.full(len(stated.mesh.points), instrument.background)
    for _ in range(_TURNS):
        if has_pulses:
            instrument = replace(instrument, sound=_fitted_sound(stated, instrument, uniform))
        before = 1.0 if instrument.reference_gains is None else instrument.reference_gains
        gains = _gains(reference, instrument, uniform)
        instrument = replace(instrument, gains=gains, reference_gains=gains)
        if np.ptp(gains / before) < _SETTLED / 10:
            break
    return instrument


def _gains(stated: Dataset, instrument: _Instrument, sigma: Array) -> Array:
    """How much larger each row of the data is than `sigma` would make it."""
    data = _corrected(stated, replace(instrument, gains=np.ones(len(stated.measured))))
    acoustic, space, densities = _observed(data, sigma)
    is_given = ~np.isnan(data.measured)
    if acoustic:
        model = acoustic.gain * np.array([acoustic(row) for row in densities])
        weights = is_given * model
    else:
        model = space.gather(densities)
        weights = is_given * data.mesh.weights * data.drive.modelled(data.mesh)
    return np.asarray(
        np.sum(weights * np.nan_to_num(data.measured), axis=1) / np.sum(weights * model, axis=1)
    )


def _corrected(stated: Dataset, instrument: _Instrument) -> Dataset:
    data = replace(_with_impedance(stated, instrument), background=instrument.background)
    gains = instrument.gains[:, None]
    if not (signals := stated.signals):
        exact = stated.exact_interior_data
        return replace(
            data,
            interior_data=stated.measured / gains,
            exact_interior_data=None if exact is None else exact / gains,
        )
    sound = instrument.sound
    reference_gains = instrument.gains if instrument.reference_gains is None else instrument.reference_gains

    def corrected(recording: Array | None, gains: Array) -> Any:
        if recording is None:
            return None
        undone = sound.undone(signals.shaped(recording)) if sound else recording
        return undone.reshape(recording.shape) / gains[:, None]

    return replace(
        data,
        signals=replace(
            signals,
            acoustics=sound.pulses if sound else signals.acoustics,
            values=corrected(signals.values, instrument.gains),
            exact=corrected(signals.exact, instrument.gains),
            reference=corrected(signals.reference, reference_gains),
            fit_sound_speed=False,
        ),
    )


def _as_plain(stated: Dataset, instrument: _Instrument) -> dict[str, Any]:
    """Numbers and lists, as `result.json` holds them."""
    plain: dict[str, Any] = {}
    if instrument.voltages or instrument.reference_gains is not None:
        plain["pattern_gains"] = instrument.gains.tolist()
    if instrument.voltages and isinstance(stated.drive, Electrodes):
        plain |= {
            "background": instrument.background,
            "stated_background": stated.background,
            "contact_impedance": instrument.voltages.impedance.tolist(),
            "stated_contact_impedance": stated.drive.impedance.tolist(),
            "voltage_misfit": instrument.voltages.misfit,
        }
    if (
        (sound := instrument.sound)
        and stated.signals
        and isinstance(pulses := stated.signals.acoustics, Pulses)
    ):
        plain |= {
            "pulse": sound.pulses.pulse.tolist(),
            "pulse_times": sound.pulses.pulse_times.tolist(),
            "stated_pulse": pulses.pulse.tolist(),
            "stated_pulse_times": pulses.pulse_times.tolist(),
            "transducer_gains": np.nan_to_num(sound.gains).tolist(),
            "transducer_delays": sound.delays.tolist(),
            "sound_speed": sound.pulses.sound_speed,
            "stated_sound_speed": pulses.sound_speed,
        }
    return plain


def _described(calibration: dict[str, Any]) -> list[str]:
    def span(name: str) -> str:
        low, high = (f"{each(calibration[name]):.3g}" for each in (min, max))
        return low if low == high else f"from {low} to {high}"

    lines = []
    if "contact_impedance" in calibration:
        misfit = rough_percent(calibration["voltage_misfit"])
        lines += [
            f"the contact impedance is {span('contact_impedance')}, not {span('stated_contact_impedance')}",
            f"the background is {calibration['background']:.3g}, and {misfit} of the voltages is unexplained",
        ]
    if "pattern_gains" in calibration:
        lines.append(f"the patterns' gains are {span('pattern_gains')}")
    if "pulse" in calibration:
        times = calibration["pulse_times"]
        as_stated = np.interp(times, calibration["stated_pulse_times"], calibration["stated_pulse"], 0, 0)
        change = np.linalg.norm(calibration["pulse"] - as_stated) / np.linalg.norm(as_stated)
        lines += [
            f"the pulse differs from the stated one by {rough_percent(change)}",
            f"the transducers' gains are {span('transducer_gains')}",
            f"their delays are {span('transducer_delays')}",
        ]
        if calibration["sound_speed"] != calibration["stated_sound_speed"]:
            lines.append(f"the sound speed is {calibration['sound_speed']:.6g}")
    return lines
