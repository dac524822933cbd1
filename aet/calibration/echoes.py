"""The sound speed that signals show, and how well the stated pulse explains them.

The echoes of the body's rim, where H jumps to 0, hardly depend on its inside. So a uniform body's signals
align with the data at the true speed, before anything is reconstructed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.ratios import is_within_factor
from aet.calibration.pulses import Echoes
from aet.data.acoustics import Pulses
from aet.geometry.mesh import Mesh
from aet.reconstruction.observations import Acoustic
from aet.reconstruction.preparation import UnscaledProblem

# The speed is sought within this factor of the stated one.
SPEED_RANGE = 1.15
# With fewer transducers, the inside of the body shifts the echoes as much as a wrong speed or pulse would.
FEWEST_TRANSDUCERS = 4
# A scan reaches further, so that a peak beyond the range is not taken for one at its end.
_BEYOND = 2 * math.log(SPEED_RANGE)
# Below this correlation, the echoes are not found.
_ALIKE = 0.3
# The pulse is another if a free one explains this much more of the recording's norm, and leaves less than
# that share of the stated pulse's misfit. The inside of a body, which the uniform one lacks, does neither.
_EXPLAINED = 0.15
_LEFT = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoMatch:
    """The reference, or else the signals, beside the echoes of a uniform body.

    Attributes:
        speed: The sound speed at which they correlate best.
        correlation: Their correlation at that speed.
        wavelength: As a share of the distance of the farthest echo.
        stated_misfit: The share of the recording that the stated pulse leaves, at the better of both speeds.
        free_misfit: The share that the best of all pulses leaves, if that was sought.
        is_delay_likelier: Whether another pulse explains the recording better than another speed does.
        wants_speed: Whether the user has asked for the speed to be fitted.
        reference_gains: How much larger each pattern's reference is than the stated background makes it.
        roughness: How far each pattern's H lies from the mean of each node's neighbours, for its size.
    """

    stated_speed: float
    speed: float
    correlation: float
    wavelength: float
    transducers: int
    stated_misfit: float = 0.0
    free_misfit: float = math.inf
    is_delay_likelier: bool = False
    wants_speed: bool = False
    has_reference: bool = False
    is_calibrated: bool = False
    reference_gains: Array | None = None
    roughness: Array | float = 0.0

    @property
    def is_other_pulse(self) -> bool:
        gained = self.stated_misfit**2 - self.free_misfit**2
        return self.free_misfit <= _LEFT * self.stated_misfit and gained >= _EXPLAINED**2

    @property
    def shows_speed(self) -> bool:
        """Another pulse would shift the echoes too, so `speed` is then no estimate of the true one."""
        is_found = self.correlation >= _ALIKE and is_within_factor(
            self.speed / self.stated_speed, SPEED_RANGE
        )
        return is_found and not self.is_other_pulse

    @property
    def is_speed_fitted(self) -> bool:
        return self.wants_speed and self.shows_speed


def match_echoes(problem: UnscaledProblem) -> tuple[UnscaledProblem, EchoMatch | None]:
    """The problem with its speed fitted, if that is asked for, and for pulses how well their echoes match."""
    acoustic = problem.observation
    if not isinstance(acoustic, Acoustic):
        return problem, None
    data, signals = problem.data, acoustic.signals
    if signals.reference is not None and np.nansum(signals.reference * signals.values) < 0:
        raise InputError("signals and reference_signals have opposite signs")
    as_stated = problem.scaled(data.background or 1.0)
    uniform = as_stated.interior_data(np.ones(acoustic.nodes.owned))
    recording = signals.values if signals.reference is None else signals.reference
    correlation = _correlation(acoustic, uniform, recording)
    if not (pulses := data.pulses):
        _check_sign(correlation(None), -correlation(None))
        return problem, None

    stated = pulses.sound_speed
    wavelength = pulses.period * stated / acoustic.shells[-1]
    best = _peak(correlation, stated, wavelength)
    most_opposite = _peak(lambda speed: -correlation(speed), stated, wavelength)
    _check_sign(correlation(best), -correlation(most_opposite))
    echoes = echoes_of(acoustic, as_stated.units[:, None] * uniform, recording)
    at_best = replace(pulses, sound_speed=best)
    match = EchoMatch(
        stated_speed=stated,
        speed=best,
        correlation=correlation(best),
        wavelength=wavelength,
        transducers=len(pulses.transducers),
        stated_misfit=min(echoes.misfit(pulses), echoes.misfit(at_best)),
        free_misfit=_free_misfit(echoes, (pulses, at_best), data.has_reference),
        is_delay_likelier=echoes.with_free_pulse(stated).misfit < echoes.misfit(at_best),
        wants_speed=signals.fit_sound_speed,
        has_reference=data.has_reference,
        is_calibrated=bool(data.calibration),
    )
    if data.has_reference and data.background:
        gains = echoes.pattern_gains(at_best if match.is_speed_fitted else pulses)
        roughness = _roughness(data.mesh, acoustic.nodes.gather(uniform))
        match = replace(match, reference_gains=gains, roughness=roughness)
    if match.is_speed_fitted:
        acoustic = acoustic.at_speed(best)
        problem = replace(problem, data=replace(data, signals=acoustic.signals), observation=acoustic)
    return problem, match


def echoes_of(acoustic: Acoustic, densities: Array, recording: Array) -> Echoes:
    """Those of this rank's power densities, for pulses, with the recording that they are to explain."""
    signals = acoustic.signals
    assert isinstance(signals.acoustics, Pulses)
    return Echoes(
        signals.acoustics, acoustic.shells, acoustic.shell_sums(densities), signals.shaped(recording)
    )


def speed_for_any_pulse(echoes: Echoes, pulses: Pulses, farthest: float) -> float:
    """The time between the echoes of the near and the `farthest` rim tells the speed, whatever the pulse."""

    def likeness(speed: float) -> float:
        return -echoes.with_free_pulse(speed).misfit

    wavelength = pulses.period * pulses.sound_speed / farthest
    return _peak(likeness, pulses.sound_speed, 2 * wavelength, reach=math.log(SPEED_RANGE))


def _correlation(acoustic: Acoustic, densities: Array, recording: Array) -> Callable[[float | None], float]:
    """Of these power densities' signals with a recording, as a function of the sound speed."""
    sums = acoustic.shell_sums(densities)
    observed = ~np.isnan(recording)
    recording = np.nan_to_num(recording)

    def at(speed: float | None) -> float:
        kernel = (acoustic.at_speed(speed) if speed else acoustic).sensing.kernel
        model = (sums.reshape(-1, kernel.shape[0]) @ kernel).reshape(recording.shape) * observed
        sizes = np.linalg.norm(model, axis=1) * np.linalg.norm(recording, axis=1)
        return float(np.mean((model * recording).sum(axis=1) / sizes.clip(1e-300)))

    return at


def _free_misfit(echoes: Echoes, at_both_speeds: tuple[Pulses, Pulses], has_reference: bool) -> float:
    """What the best pulse leaves, unless the stated one fits a pattern or the transducers are too few."""
    # A wrong pulse spoils every pattern, and a coarse mesh only those that vary fast.
    of_best_pattern = min(echoes.pattern_misfits(each).min() for each in at_both_speeds)
    can_tell = has_reference or len(at_both_speeds[0].transducers) >= FEWEST_TRANSDUCERS
    if of_best_pattern < _EXPLAINED or not can_tell:
        return math.inf
    fit = echoes.with_free_transducers if has_reference else echoes.with_free_pulse
    return min(fit(each.sound_speed).misfit for each in at_both_speeds)


def _roughness(mesh: Mesh, densities: Array) -> Array:
    neighbours = mesh.neighbours()
    smoothed = densities @ neighbours / neighbours.sum(axis=1)
    return np.asarray(np.abs(densities - smoothed) @ mesh.weights / (densities @ mesh.weights))


def _check_sign(alike: float, opposite: float) -> None:
    if opposite > max(alike + _ALIKE / 2, _ALIKE):
        raise InputError(
            "the signals have the opposite sign to −coupling · ∫ p H dx; change the sign of coupling, "
            "or set data.calibrate=true if pulses may be delayed"
        )


def _peak(
    correlation: Callable[[float], float], stated: float, wavelength: float, reach: float = _BEYOND
) -> float:
    """A scan in steps that move the farthest echo by an eighth of its wavelength, then a line search."""
    step = min(0.02, wavelength / 8)
    best = max(stated * np.exp(np.arange(-reach, reach, step)), key=correlation)
    found = minimize_scalar(
        lambda shift: -correlation(best * (1 + shift)), bounds=(-step, step), options={"xatol": 1e-8}
    )
    return float(best * (1 + found.x))
