"""Fitting the instrument to what a dataset holds, in turns with a first image of σ."""

import logging
from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.logs import silenced
from aet.base.ratios import is_within_factor
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.data.pulse_fit import PulseFit
from aet.fem.forward import Forward
from aet.inverse.iteration import Stop, last_state
from aet.inverse.penalties import TV
from aet.inverse.variational import Variational
from aet.physics import is_power_density
from aet.reconstruction.background import outer_conductivity
from aet.reconstruction.echo_checks import speed_for_any_pulse
from aet.reconstruction.instrument import Instrument, describe, doubts
from aet.reconstruction.observations import Acoustic
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.preparation import prepare
from aet.reconstruction.voltage_fit import POOR_MISFIT, VoltageComparison

log = logging.getLogger(__name__)

_TURNS = 8
_PILOT = Stop(max_sweeps=60)
# A turn is the last if it changes σ and the ratios of the patterns' gains by less than these shares.
_STEADY_SIGMA = 0.01
_STEADY_GAINS = 0.003
# The voltages cannot tell a background from the stated one within this share.
_SAME_BACKGROUND = 0.015
# A uniform body shows the impedance only within this factor, so there the stated one is the better start.
_ROUGH_IMPEDANCE = 3.0


def calibrate(stated: Dataset, p: float) -> Dataset:
    """The dataset as a perfect instrument would have given it. Every rank must call this with the same."""
    stated.check_shapes()
    has_voltages = stated.measured_voltages is not None
    has_pulses = bool(stated.signals and stated.sound_speed)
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
        instrument = _fitted(stated, p)
    for doubt in doubts(instrument):
        log.warning(doubt)
    record = instrument.record()
    for line in describe(record):
        log.info("calibrated: %s", line)
    return replace(instrument.corrected(), calibration=record)


def _fitted(stated: Dataset, p: float) -> Instrument:
    """It starts from a uniform body, since the image of a wrong instrument is a worse start than none."""
    instrument = _first_guess(stated, p)
    sigma = np.full(len(stated.mesh.points), instrument.background)
    instrument = _with_pulse_and_gains(instrument, sigma)
    if not instrument.voltages:
        if stated.has_reference:
            return instrument  # no image is needed
        # So far, the patterns' gains only make up for the inclusions that a uniform body lacks.
        instrument = replace(instrument, gains=np.ones_like(instrument.gains))
    for _ in range(_TURNS):
        last_sigma = sigma
        last_gains = instrument.gains
        instrument, sigma = _with_scale(instrument, _pilot(instrument.corrected(), p))
        instrument = _with_pulse_and_gains(instrument, sigma)
        change = np.linalg.norm(sigma - last_sigma) / np.linalg.norm(sigma)
        if change < _STEADY_SIGMA and np.ptp(instrument.gains / last_gains) < _STEADY_GAINS:
            break
    return instrument


def _first_guess(stated: Dataset, p: float) -> Instrument:
    ones = np.ones(len(stated.measured))
    if stated.measured_voltages is None:
        background = stated.background or prepare(stated, p).background
        return Instrument(stated, background, gains=ones, reference_gains=ones)
    # A factor on each impedance would make up for the inclusions that a uniform body lacks.
    guess = stated.background or 1.0
    voltages = VoltageComparison(stated, np.full(len(stated.mesh.points), guess)).with_one_factor()
    if contradiction := voltages.contradiction():
        raise InputError(contradiction)
    assert isinstance(stated.drive, Electrodes)
    impedance_ratio = float(np.mean(voltages.impedance / stated.drive.impedance))
    if is_within_factor(impedance_ratio, _ROUGH_IMPEDANCE):
        voltages = replace(voltages, impedance=stated.drive.impedance)
    return Instrument(stated, voltages.scale * guess, gains=ones, reference_gains=ones, voltages=voltages)


def _pilot(data: Dataset, p: float) -> Array:
    # While the gains are wrong, so is σ's scale, and a rim that is held at the background would distort it.
    scaled = prepare(replace(data, known_rim=0.0), p)
    state = last_state(scaled.problem, Variational(), TV(), _PILOT)
    return scaled.background * scaled.space.gather(state.sigma)


def _with_scale(instrument: Instrument, sigma: Array) -> tuple[Instrument, Array]:
    """σ at the scale that the voltages show, with their impedance, or else at that of the background."""
    stated = instrument.stated
    outer = outer_conductivity(stated, sigma)
    if instrument.voltages:
        voltages = VoltageComparison(stated, sigma).fit()
        background = voltages.scale * outer
        held = stated.background if stated.known_rim else None
        if held and abs(background / held - 1) < _SAME_BACKGROUND:
            background = held
        instrument = replace(instrument, voltages=voltages, background=background)
    return instrument, sigma * instrument.background / outer


def _with_pulse_and_gains(instrument: Instrument, sigma: Array) -> Instrument:
    """A reference shows both, and else the data do, as those of a body with this σ."""
    body = _KnownBody(instrument, sigma)
    if instrument.stated.has_reference:
        uniform = _KnownBody(instrument, np.full_like(sigma, instrument.background), is_reference=True)
        instrument = replace(instrument, sound=uniform.sound())
        gains = uniform.gains(instrument)
        instrument = replace(instrument, reference_gains=gains)
        if not instrument.voltages:  # which would show gains that have drifted since the reference
            return replace(instrument, gains=gains)
    else:
        instrument = replace(instrument, sound=body.sound())
    gains = body.gains(instrument)
    if instrument.voltages and instrument.voltages.misfit < POOR_MISFIT:
        # Where σ is too high, a pattern's power and its voltages both come out too low, which is no gain.
        gains /= instrument.voltages.pattern_factors
    return replace(instrument, gains=gains)


class _KnownBody:
    """A body whose σ is taken as known, so that its recording shows the instrument.

    Args:
        instrument: Has the stated data, and the contact impedance.
        sigma: At all nodes, in the data's units.
        is_reference: Whether its recording is the reference, and not the data.
    """

    def __init__(self, instrument: Instrument, sigma: Array, is_reference: bool = False) -> None:
        self._stated = instrument.stated
        self._is_reference = is_reference
        forward = Forward(Body(self._stated.mesh, instrument.drive, sigma))
        self._space = OrderedSpace(forward.space)
        self._densities = np.array([self._space.from_dofs(row) for row in forward.at_nodes()])

    def sound(self) -> PulseFit | None:
        """The pulse and the transducers that explain the recording, if it is of pulses."""
        stated = self._stated
        if not (stated.signals and stated.sound_speed):
            return None
        acoustic = Acoustic.of(stated, stated.signals, self._space)
        echoes = acoustic.echoes(self._densities, self._recording(stated))
        speed = (
            speed_for_any_pulse(echoes, acoustic) if stated.signals.fit_sound_speed else stated.sound_speed
        )
        return echoes.with_free_transducers(speed)

    def gains(self, instrument: Instrument) -> Array:
        """How much larger each row of the recording is than the body makes it with this instrument."""
        ones = np.ones_like(instrument.gains)
        data = replace(instrument, gains=ones, reference_gains=ones).corrected()
        recording = self._recording(data)
        if data.signals:
            acoustic = Acoustic.of(data, data.signals, self._space)
            model = acoustic.gain * np.array([acoustic(row) for row in self._densities])
            weights = model
        else:
            model = self._space.gather(self._densities)
            weights = data.mesh.weights * data.drive.modelled(data.mesh)
        weights = weights * ~np.isnan(recording)
        return np.asarray(np.nansum(weights * recording, axis=1) / np.sum(weights * model, axis=1))

    def _recording(self, data: Dataset) -> Array:
        return np.asarray(data.signals.reference) if self._is_reference and data.signals else data.measured
