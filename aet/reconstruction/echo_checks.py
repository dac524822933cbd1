"""The sound speed that signals show, and whether their pulse is the stated one.

The echoes of the body's rim, where H jumps to 0, hardly depend on its inside. So a uniform body's signals
align with the data at the true speed, before anything is reconstructed.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.ratios import is_within_factor
from aet.base.text import span
from aet.data.acoustics import Pulses
from aet.data.pulse_fit import Echoes
from aet.geometry.mesh import Mesh
from aet.reconstruction.background import WRONG_SCALE
from aet.reconstruction.observations import Acoustic

log = logging.getLogger(__name__)

_RANGE = 1.15
# A scan reaches further, so that a peak beyond the range is not taken for one at its end.
_BEYOND = 2 * math.log(_RANGE)
# Below this correlation, the echoes are not found.
_ALIKE = 0.3
# An error of the speed that moves the farthest echo by this share of a wavelength spoils the image.
_SPOILING = 0.02
# With fewer transducers, the inside of the body shifts the estimate by more than that.
_ENOUGH = 4
# Another pulse is needed if it explains this share of the recording's norm, and leaves less than that share
# of the stated pulse's misfit. The inside of a body, which the uniform one lacks, does neither.
_EXPLAINED = 0.15
_LEFT = 0.7
# A mesh errs in a pattern's size by about the roughness of its H, and from this roughness on by any factor.
_UNRESOLVED = 0.2


def check_echoes(observation: Acoustic, uniform: Array, units: Array) -> tuple[Acoustic, str]:
    """The observation with its speed fitted, if that is asked for, and any complaint about speed or pulse.

    `uniform` are the power densities of a body that is all of the background, each row in its one of `units`.
    """
    signals = observation.signals
    pulses = signals.acoustics
    recording = signals.values if signals.reference is None else signals.reference
    correlation = observation.correlation(uniform, recording)
    if signals.reference is not None and np.nansum(signals.reference * signals.values) < 0:
        raise InputError("signals and reference_signals have opposite signs")
    if not isinstance(pulses, Pulses):
        _check_sign(correlation(None), -correlation(None))
        return observation, ""
    stated = pulses.sound_speed
    wavelength = pulses.period * stated / observation.shells[-1]
    best = _peak(correlation, stated, wavelength)
    most_opposite = _peak(lambda speed: -correlation(speed), stated, wavelength)
    _check_sign(correlation(best), -correlation(most_opposite))
    echoes = observation.echoes(units[:, None] * uniform, recording)
    if complaint := _wrong_pulse(echoes, observation, best):
        return observation, complaint
    if correlation(best) < _ALIKE or not is_within_factor(best / stated, _RANGE):
        log.warning(
            "the signals show no echo of the body's rim at any sound speed within 15%% of %.5g, so it is "
            "neither checked nor fitted; check it, the times and the transducers",
            stated,
        )
    elif signals.fit_sound_speed:
        log.warning("the sound speed is fitted as %.6g, where %.6g was stated", best, stated)
        observation = observation.at_speed(best)
    elif abs(best / stated - 1) > _SPOILING * wavelength and len(pulses.transducers) >= _ENOUGH:
        complaint = (
            f"the echoes show a sound speed of {best:.5g}, not {stated:.5g}: set data.fit_sound_speed=true"
        )
        at_best = echoes.misfit(replace(pulses, sound_speed=best))
        if not observation.data.calibration and echoes.with_free_pulse(stated).misfit < at_best:
            complaint = (
                f"the echoes come as at a sound speed of {best:.5g}, but another pulse or a delay "
                "explains them better: set data.calibrate=true, and data.fit_sound_speed=true if the "
                "speed is in doubt"
            )
    return observation, complaint or _wrong_size(echoes, observation, uniform)


def _wrong_size(echoes: Echoes, observation: Acoustic, uniform: Array) -> str:
    """A complaint, if a pattern's reference is larger or smaller than the stated background makes it."""
    signals = observation.signals
    background = observation.data.background
    if signals.reference is None or not background:
        return ""
    assert isinstance(signals.acoustics, Pulses)
    gains = echoes.pattern_gains(signals.acoustics)
    roughness = _roughness(observation.data.mesh, observation.nodes.gather(uniform))
    allowed = WRONG_SCALE * (1 + roughness)
    is_wrong = (gains < 1 / allowed) | (gains > allowed)
    if not is_wrong[roughness < _UNRESOLVED].any():
        return ""
    return (
        f"the reference is {span(gains, digits=2)} times as large as a background of {background:.3g} makes "
        "it: check data.background and the currents, and if they are right, set data.calibrate=true"
    )


def _roughness(mesh: Mesh, densities: Array) -> Array:
    """How far each power density lies from the mean of each node's neighbours, relative to its size."""
    neighbours = mesh.neighbours()
    smoothed = densities @ neighbours / neighbours.sum(axis=1)
    return np.asarray(np.abs(densities - smoothed) @ mesh.weights / (densities @ mesh.weights))


def _wrong_pulse(echoes: Echoes, observation: Acoustic, best_speed: float) -> str:
    """A complaint, if a free pulse explains the recording far better than the stated one at any speed."""
    pulses = observation.signals.acoustics
    assert isinstance(pulses, Pulses)
    has_reference = observation.data.has_reference
    at_both_speeds = (pulses, replace(pulses, sound_speed=best_speed))
    # A wrong pulse spoils every pattern, and a coarse mesh only those that vary fast.
    of_best_pattern = min(echoes.pattern_misfits(each).min() for each in at_both_speeds)
    if of_best_pattern < _EXPLAINED or not (has_reference or len(pulses.transducers) >= _ENOUGH):
        return ""
    stated = min(echoes.misfit(each) for each in at_both_speeds)
    fit = echoes.with_free_transducers if has_reference else echoes.with_free_pulse
    free = min(fit(speed).misfit for speed in (pulses.sound_speed, best_speed))
    if free > _LEFT * stated or stated**2 - free**2 < _EXPLAINED**2:
        return ""
    if record := observation.data.calibration:
        was_fitted = record["sound_speed"] != record["stated_sound_speed"]
        otherwise = "" if was_fitted else ", or set data.fit_sound_speed=true"
        return (
            "even the calibrated pulse does not explain the echoes: check the transducers' places, and that "
            f"none is delayed by over half a period{otherwise}"
        )
    recording = "the reference shows" if has_reference else "the echoes of the rim show"
    return (
        f"{recording} another pulse than the stated one, or other gains and delays of the transducers: "
        f"set data.calibrate=true{'' if has_reference else ', and record a reference if you can'}"
    )


def speed_for_any_pulse(echoes: Echoes, observation: Acoustic) -> float:
    """The time between the echoes of the near and the far rim tells the speed, whatever the pulse is."""
    pulses = observation.signals.acoustics
    assert isinstance(pulses, Pulses)

    def likeness(speed: float) -> float:
        return -echoes.with_free_pulse(speed).misfit

    wavelength = pulses.period * pulses.sound_speed / observation.shells[-1]
    return _peak(likeness, pulses.sound_speed, 2 * wavelength, reach=math.log(_RANGE))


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
