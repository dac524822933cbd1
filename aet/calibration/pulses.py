"""The pulse that a recording shows, with each transducer's gain and delay.

A signal is the pulse convolved with the body's *echoes*: the power density summed over thin shells round
the transducer. For known echoes it is linear in the pulse, which is sought as a sum of cubic B-splines.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy  # which loads its parts on first use, so a run without signals is spared them

from aet.base.arrays import Array
from aet.data.acoustics import Pulses

# All in periods of the stated pulse: the splines' spacing, how far the real pulse may reach beyond the
# stated one, how long it may ring if need be, and how far one transducer's delay may lie from the others'.
_KNOTS = 1 / 6
_REACH = 2.5
_RINGING = 6.0
_LATEST = 0.6
_FINE = 1 / 48
_TURNS = 4
# In samples. The echoes arrive between the samples too, so the recording resolves a little more than those.
_CLOSEST_KNOTS = 0.7
# The weight of the penalty on a pulse's tails, at their ends.
_SHORTNESS = 6e-3
# A long tail can stand in for echoes that the model lacks, so it must cut the misfit to this share.
_WORTH_RINGING = 0.9
# A transducer below this share of the median gain is dead.
_DEAD = 0.2


@dataclass(frozen=True, eq=False)
class PulseFit:
    """What explains a recording best.

    Attributes:
        pulses: With the pulse as it arrives, on average over the transducers.
        gains: Of each transducer, with a mean size of 1. One of reversed polarity has a negative one, and a
            dead one NaN.
        delays: Of each transducer, with a mean of 0.
        misfit: The norm of what is left, relative to the recording's.
    """

    pulses: Pulses
    gains: Array
    delays: Array
    misfit: float

    def undone(self, rows: Array) -> Array:
        """A recording, in a row for each pattern, without the transducers' gains and delays."""
        recording = rows.reshape(len(rows), *self.pulses.shape)
        times = self.pulses.times
        samples = np.arange(len(times))
        corrected = np.empty_like(recording)
        for number, (gain, delay) in enumerate(zip(self.gains, self.delays, strict=True)):
            places = np.interp(times + delay, times, samples)
            traces = recording[:, number]
            # Unlike a spline, the sinc leaves white noise as it is.
            shifted = np.nan_to_num(traces) @ np.sinc(places - samples[:, None])
            is_missing = np.isnan(traces[:, np.rint(places).astype(int)])
            corrected[:, number] = np.where(is_missing, np.nan, shifted / gain)
        return corrected.reshape(rows.shape)


class Echoes:
    """A body's echoes, and the recording that they are to explain.

    Args:
        stated: The pulses as the file has them.
        radii: Of the shells.
        sums: The power density in each shell (patterns × transducers × shells).
        recording: Patterns × transducers × times, with NaN for missing values.
    """

    def __init__(self, stated: Pulses, radii: Array, sums: Array, recording: Array) -> None:
        self._stated = stated
        self._radii = radii
        # Each pattern counts alike, whatever its amplitude.
        sizes = np.sqrt(np.nanmean(recording**2, axis=(1, 2), keepdims=True))
        self._sums = sums / sizes
        self._is_given = ~np.isnan(recording)
        self._recording = np.nan_to_num(recording / sizes)

    def misfit(self, pulses: Pulses) -> float:
        """With the best factor on these pulses."""
        model = self._signals(pulses)
        return self._misfit(model * np.vdot(model, self._recording) / (np.vdot(model, model) or 1))

    def pattern_gains(self, pulses: Pulses) -> Array:
        """How much larger each pattern's recording is than these pulses make it."""
        return self._pattern_gains(self._signals(pulses))

    def pattern_misfits(self, pulses: Pulses) -> Array:
        """Of each pattern, with its own best factor on these pulses."""
        model = self._signals(pulses)
        left = self._pattern_gains(model)[:, None, None] * model - self._recording
        return np.asarray(np.linalg.norm(left, axis=(1, 2)) / np.linalg.norm(self._recording, axis=(1, 2)))

    def with_free_pulse(self, speed: float, tail: float = _REACH) -> PulseFit:
        """With all transducers and patterns alike. The pulse may last `tail` periods longer than stated."""
        patterns, count, _ = self._recording.shape
        pulses = self._pulse(speed, np.ones((patterns, count)), np.zeros(count), tail)
        return PulseFit(pulses, np.ones(count), np.zeros(count), self.misfit(pulses))

    def with_free_transducers(self, speed: float) -> PulseFit:
        """With a short pulse, unless one that rings for long explains the recording clearly better."""
        short = self._in_turns(speed, _REACH)
        ringing = self._in_turns(speed, _RINGING)
        return ringing if ringing.misfit < _WORTH_RINGING * short.misfit else short

    def _in_turns(self, speed: float, tail: float) -> PulseFit:
        """The transducers, the patterns' gains and the pulse bias each other, so they take turns."""
        patterns, count, _ = self._recording.shape
        of_patterns = np.ones(patterns)
        pulses = self.with_free_pulse(speed, tail).pulses
        for _ in range(_TURNS):
            fine_times, fine = self._finely(pulses)
            expected = of_patterns[:, None, None] * fine
            gains, delays = np.transpose([self._transducer(k, fine_times, expected) for k in range(count)])
            is_live = np.abs(gains) > _DEAD * np.median(np.abs(gains))
            gains = np.where(is_live, gains, 0)
            of_patterns = self._pattern_gains(gains[:, None] * self._all_delayed(delays, fine_times, fine))
            # What they all have in common is left to the pulse.
            of_patterns /= of_patterns.mean()
            gains /= np.abs(gains[is_live]).mean()
            delays = np.where(is_live, delays - delays[is_live].mean(), 0)
            factors = np.outer(of_patterns, gains)
            pulses = self._pulse(speed, factors, delays, tail)
        fine_times, fine = self._finely(pulses)
        misfit = self._misfit(factors[..., None] * self._all_delayed(delays, fine_times, fine))
        return PulseFit(pulses, np.where(is_live, gains, np.nan), delays, misfit)

    def _signals(self, pulses: Pulses) -> Array:
        return np.asarray(self._sums @ pulses.kernel(self._radii).toarray() * self._is_given)

    def _pattern_gains(self, model: Array) -> Array:
        squares = np.sum(model**2, axis=(1, 2))
        return np.asarray(np.sum(model * self._recording, axis=(1, 2)) / np.where(squares, squares, 1))

    def _misfit(self, model: Array) -> float:
        return float(np.linalg.norm(model - self._recording) / np.linalg.norm(self._recording))

    def _finely(self, pulses: Pulses) -> tuple[Array, Array]:
        """Close times round the recorded ones, and the signals of these pulses at them."""
        period = self._stated.period
        times = np.arange(pulses.times[0] - 2 * period, pulses.times[-1] + 2 * period, _FINE * period)
        return times, self._sums @ replace(pulses, times=times).kernel(self._radii).toarray()

    def _delayed(self, number: int, delay: float, fine_times: Array, fine: Array) -> Array:
        """One transducer's signals at the recorded times, with 0 where the recording is missing."""
        signals = [np.interp(self._stated.times - delay, fine_times, each) for each in fine[:, number]]
        return np.asarray(signals * self._is_given[:, number])

    def _all_delayed(self, delays: Array, fine_times: Array, fine: Array) -> Array:
        each = [self._delayed(number, delay, fine_times, fine) for number, delay in enumerate(delays)]
        return np.stack(each, axis=1)

    def _transducer(self, number: int, fine_times: Array, fine: Array) -> tuple[float, float]:
        """The gain and the delay with which one transducer's signals fit best."""
        recorded = self._recording[:, number]
        model = partial(self._delayed, number, fine_times=fine_times, fine=fine)

        def unlikeness(delay: float) -> float:
            signals = model(delay)
            return float(-abs(np.vdot(signals, recorded)) / (np.linalg.norm(signals) or 1))

        step = self._stated.period / 8
        reach = _LATEST * self._stated.period
        rough = min(np.arange(-reach, reach + step / 2, step), key=unlikeness)
        found = scipy.optimize.minimize_scalar(
            unlikeness, bounds=(rough - step, rough + step), options={"xatol": step / 100}
        )
        best = model(found.x)
        return float(np.vdot(best, recorded) / (np.vdot(best, best) or 1)), float(found.x)

    def _pulse(self, speed: float, gains: Array, delays: Array, tail: float) -> Pulses:
        """The least-squares pulse for these gains (patterns × transducers) and the transducers' delays."""
        stated = replace(self._stated, sound_speed=speed)
        period = stated.period
        spacing = max(_KNOTS * period, _CLOSEST_KNOTS * float(np.median(np.diff(stated.times))))
        is_strong = np.abs(stated.pulse) > 0.02 * np.abs(stated.pulse).max()
        first, last = stated.pulse_times[is_strong][[0, -1]]
        knots = np.arange(first - _REACH * period, last + tail * period + spacing, spacing)

        # Each spline's signal is the same function of time, shifted by its knot.
        arrivals = self._radii / stated.sound_speed
        lags = np.arange(arrivals[0] - 2 * spacing, arrivals[-1] + 2 * spacing, _FINE * period)
        of_one_spline = -stated.coupling * self._sums @ _spline((lags - arrivals[:, None]) / spacing)
        normal = np.zeros((len(knots), len(knots)))
        load = np.zeros(len(knots))
        for pattern, number in np.ndindex(self._recording.shape[:2]):
            shifts = stated.times - delays[number] - knots[:, None]
            columns = np.interp(shifts, lags, of_one_spline[pattern, number], 0, 0)
            columns *= gains[pattern, number] * self._is_given[pattern, number]
            normal += columns @ columns.T
            load += columns @ self._recording[pattern, number]
        # The near and the far rim cancel at some frequencies. Of the pulses that fit, take a short one.
        beyond = (knots - knots.clip(first, last)) / (np.where(knots < first, _REACH, tail) * period)
        normal += _SHORTNESS * np.diag(normal).mean() * np.diag(beyond**2)
        heights = np.linalg.lstsq(normal, load, rcond=1e-8)[0]

        pulse_times = np.arange(knots[0] - 2 * spacing, knots[-1] + 2 * spacing, _FINE * period)
        pulse = heights @ _spline((pulse_times - knots[:, None]) / spacing)
        return replace(stated, pulse=pulse, pulse_times=pulse_times)


def _spline(x: Array) -> Array:
    cubic = scipy.interpolate.BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
    return np.asarray(np.nan_to_num(cubic(x)))
