"""What a real instrument does to simulated data, without saying so in them."""

from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.data.acoustics import Pulses
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes

# The stream of random numbers, among those of the noise's seed. The patterns' noise has the first ones.
_STREAM = 2**20
# The response has fallen to this share where it is cut off.
_FAINT = 1e-3


def draws(seed: int, kind: int, count: int) -> Array:
    """Evenly between −1 and 1. Each `kind` of error has its own."""
    return np.random.default_rng([seed, _STREAM + kind]).uniform(-1, 1, count)


def with_stated_impedance(data: Dataset, factor: float) -> Dataset:
    assert isinstance(data.drive, Electrodes)
    return replace(data, currents=replace(data.drive, impedance=factor * data.drive.impedance))


def through_a_resonance(pulses: Pulses, bandwidth: float) -> Pulses:
    """The pulse as it leaves a transducer that rings at the pulse's own frequency, where its gain is 1.

    `bandwidth` is the width of the resonance at half of its power, relative to that frequency.
    """
    frequency = 2 * np.pi / pulses.period
    decay = frequency * bandwidth / 2
    step = pulses.pulse_times[1] - pulses.pulse_times[0]
    lags = np.arange(0, -np.log(_FAINT) / decay, step)
    response = np.exp(-decay * lags) * np.cos(frequency * lags)
    response /= abs(response @ np.exp(-1j * frequency * lags))
    pulse = np.convolve(pulses.pulse, response)
    return replace(pulses, pulse=pulse, pulse_times=pulses.pulse_times[0] + step * np.arange(len(pulse)))


def through_channels(signals: Array, gains: Array, delays: Array) -> Array:
    """Signals whose last axes are the transducers and the times, with delays in samples."""
    count = signals.shape[-1]
    frequencies = np.fft.rfftfreq(2 * count)
    channels = gains[:, None] * np.exp(-2j * np.pi * delays[:, None] * frequencies)
    return np.fft.irfft(channels * np.fft.rfft(signals, 2 * count))[..., :count]
