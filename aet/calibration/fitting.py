"""Fitting the instrument to what a dataset holds, in turns with a first image of σ."""

from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.ratios import is_within_factor
from aet.calibration.echoes import echoes_of, match_echoes, speed_for_any_pulse
from aet.calibration.instrument import Instrument
from aet.calibration.pulses import PulseFit
from aet.calibration.voltages import VoltageComparison
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.fem.calculus import Calculus
from aet.fem.forward import Forward
from aet.inverse.iteration import Stop, last_state
from aet.inverse.penalties import TV
from aet.inverse.variational import Variational
from aet.physics import is_power_density
from aet.reconstruction.background import find_background, outer_conductivity
from aet.reconstruction.observations import Acoustic, data_model
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.preparation import UnscaledProblem

_TURNS = 8
_PILOT = Stop(max_sweeps=60)
# A turn is the last if it changes σ and the ratios of the patterns' gains by less than these shares.
_STEADY_SIGMA = 0.01
_STEADY_GAINS = 0.003
# The voltages cannot tell a background from the stated one within this share.
_SAME_BACKGROUND = 0.015
# A uniform body shows the impedance only within this factor, so there the stated one is the better start.
_ROUGH_IMPEDANCE = 3.0
# Voltages of which more than this share is unexplained say nothing about single patterns.
_USABLE_MISFIT = 0.05


def fit_instrument(stated: Dataset, p: float) -> Instrument:
    """The instrument that explains the dataset best. Every rank must call this with the same."""
    stated.check_shapes()
    has_voltages = stated.measured_voltages is not None
    if not (stated.pulses or has_voltages):
        raise InputError(
            "data.calibrate has nothing to calibrate from: record the electrodes' measured_voltages, or the "
            "signals of pulses, best with the reference_signals of the uniform body"
        )
    if has_voltages and not is_power_density(stated.quantity):
        raise InputError("data.calibrate fits the gains of power densities and of their signals only")
    # It starts from a uniform body, since the image of a wrong instrument is a worse start than none.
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
        instrument, sigma = _with_scale(instrument, _pilot(instrument, p))
        instrument = _with_pulse_and_gains(instrument, sigma)
        change = np.linalg.norm(sigma - last_sigma) / np.linalg.norm(sigma)
        if change < _STEADY_SIGMA and np.ptp(instrument.gains / last_gains) < _STEADY_GAINS:
            break
    return instrument


def _first_guess(stated: Dataset, p: float) -> Instrument:
    ones = np.ones(len(stated.measured))
    if stated.measured_voltages is None:
        background = stated.background
        if not background:
            problem, _ = match_echoes(UnscaledProblem.of(stated, p))
            background = find_background(problem).value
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


def _pilot(instrument: Instrument, p: float) -> Array:
    """A first image of the corrected data."""
    # While the gains are wrong, so is σ's scale, and a rim that is held at the background would distort it.
    data = replace(instrument.corrected(), known_rim=0.0)
    scaled = UnscaledProblem.of(data, p).prepared(instrument.background)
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
    """Both are fitted to the reference if there is one, and otherwise to the data of a body with this σ."""
    body = _KnownBody(instrument, sigma)
    if instrument.stated.has_reference:
        uniform = _KnownBody(instrument, np.full_like(sigma, instrument.background), is_reference=True)
        instrument = replace(instrument, pulse_fit=uniform.pulse_fit())
        gains = uniform.gains(instrument)
        instrument = replace(instrument, reference_gains=gains)
        if not instrument.voltages:  # which would show gains that have drifted since the reference
            return replace(instrument, gains=gains)
    else:
        instrument = replace(instrument, pulse_fit=body.pulse_fit())
    gains = body.gains(instrument)
    if instrument.voltages and instrument.voltages.misfit < _USABLE_MISFIT:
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
        self._space = OrderedSpace(forward.space, Calculus(forward.space))
        self._densities = np.array([self._space.from_dofs(row) for row in forward.at_nodes()])

    def pulse_fit(self) -> PulseFit | None:
        """The pulse and the transducers that explain the recording, if it is of pulses."""
        stated = self._stated
        if not (stated.signals and stated.pulses):
            return None
        acoustic = Acoustic.of(stated, stated.signals, self._space)
        echoes = echoes_of(acoustic, self._densities, self._recording(stated))
        speed = stated.pulses.sound_speed
        if stated.signals.fit_sound_speed:
            speed = speed_for_any_pulse(echoes, stated.pulses, farthest=acoustic.shells[-1])
        return echoes.with_free_transducers(speed)

    def gains(self, instrument: Instrument) -> Array:
        """How much larger each row of the recording is than the body makes it with this instrument."""
        ones = np.ones_like(instrument.gains)
        data = replace(instrument, gains=ones, reference_gains=ones).corrected()
        return data_model(data, self._space, p=2).gains(self._densities, self._recording(data))

    def _recording(self, data: Dataset) -> Array:
        return np.asarray(data.signals.reference) if self._is_reference and data.signals else data.measured
