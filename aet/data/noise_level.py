"""The relative level of noise: what it may be, and what the data themselves show of it."""

from statistics import NormalDist

import numpy as np
import scipy
from scipy import sparse

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.data.acoustics import Pulses, Signals
from aet.data.dataset import Dataset
from aet.data.norms import norms
from aet.geometry.mesh import Mesh
from aet.inverse.problem import normal_norm

_MOST_PROBES = 2000
_FEWEST_VALUES = 60
# A pulse has no part in a direction in which it is weaker than this share of its strongest.
_SILENT = 0.01
# Frequencies below the pulse's are added to its spectrum with this weight, so that they never count as noise.
_SLOW = 0.1
# An upper bound on the noise needs at least this many slow waves.
_FEWEST_SLOW = 3
_MOST_TIMES = 2000
# The median of |e| for a standard normal e.
_NORMAL_MEDIAN = NormalDist().inv_cdf(0.75)


def check_level(level: float, key: str) -> None:
    require(level >= 0, key, "0 or more and below 1 (0.02 or 2% is two per cent)", level)
    require(
        level < 1,
        key,
        f"below 1, since it is relative (for {level:g} per cent write {level:g}% or {level / 100:g})",
        level,
    )


def estimate_level(mesh: Mesh, data: Array, p: float, outliers: bool) -> float:
    """The relative level of independent noise, from how far each node lies from its neighbours' mean.

    The median ignores the phantom's edges. It would ignore impulses too, so those are counted apart.
    """
    neighbours = mesh.neighbours()
    counts = neighbours.sum(axis=1)
    levels = []
    for row in data:
        jumps = (row - neighbours @ row / counts) / np.sqrt(1 + 1 / counts)
        jumps = np.abs(jumps[~np.isnan(jumps) & (mesh.boundary_weights == 0)])
        if len(jumps) < 20:
            raise InputError("too few neighbouring samples to estimate the noise from; give noise.level")
        size = normal_norm(p) * np.median(jumps) / _NORMAL_MEDIAN
        if outliers:
            size = np.nanmean(np.abs(row - _neighbourhood_medians(neighbours, row)) ** p) ** (1 / p)
        measured_volume = mesh.weights @ ~np.isnan(row)
        levels.append(size * measured_volume ** (1 / p) / norms(mesh, row, p))
    return float(np.mean(levels))


def shown_noise(points: Array, data: Array, p: float) -> float | None:
    """The relative level of independent noise, from how far values lie from their neighbours' quadratic.

    Slopes and curvature do not count, and the median ignores edges. None if there are too few values.
    """
    dimension = points.shape[1]
    first, second = np.triu_indices(dimension)
    levels = []
    for row in data:
        is_given = ~np.isnan(row)
        places = points[is_given]
        values = row[is_given]
        if len(values) < _FEWEST_VALUES:
            return None
        probes = np.arange(0, len(values), 1 + len(values) // _MOST_PROBES)
        distances, near = scipy.spatial.KDTree(places).query(places[probes], range(2, 6 * dimension + 6))
        offsets = (places[near] - places[probes, None]) / distances[:, -1:, None].clip(1e-300)
        terms = [np.ones((*near.shape, 1)), offsets, offsets[..., first] * offsets[..., second]]
        weights = np.linalg.pinv(np.concatenate(terms, axis=2), 1e-6)[:, 0]
        predicted = (weights * values[near]).sum(axis=1)
        jumps = (values[probes] - predicted) / np.sqrt(1 + (weights**2).sum(axis=1))
        deviation = np.median(np.abs(jumps)) / _NORMAL_MEDIAN
        levels.append(normal_norm(p) * deviation / np.mean(np.abs(values) ** p) ** (1 / p))
    return float(np.mean(levels))


def noise_in(data: Dataset, p: float) -> float | None:
    """As `shown_noise`, but only where the mesh can follow H. The level still refers to all the data."""
    if data.signals:
        return out_of_band(data.signals, data.signals.values)
    mesh = data.mesh
    modelled = data.drive.modelled(mesh)
    used = np.where(modelled, data.measured, np.nan)
    shown = shown_noise(mesh.points, used, p)
    if shown is None or modelled.all():
        return shown
    size_of_all = norms(mesh, data.measured, p) / norms(mesh, 1.0 * ~np.isnan(data.measured), p)
    size_of_used = np.nanmean(np.abs(used) ** p, axis=1) ** (1 / p)
    return shown * float(np.mean(size_of_used / size_of_all))


def out_of_band(signals: Signals, recording: Array, upper_bound: bool = False) -> float | None:
    """A recording's white noise, relative to the signals. It shows in what no delay of the pulse can make.

    With `upper_bound`, waves that are slower than the pulse count too, though echoes are heard in them. A
    coarse sampling leaves no others.
    """
    pulses = signals.acoustics
    if not isinstance(pulses, Pulses) or len(pulses.times) > _MOST_TIMES:
        return None
    recording = signals.shaped(recording)
    is_kept = ~np.isnan(recording).all(axis=(0, 1))
    step = max(pulses.period / 12, np.ptp(pulses.times) / (4 * _MOST_TIMES))
    shortest = pulses.times[0] - pulses.pulse_times[-1]
    longest = pulses.times[-1] - pulses.pulse_times[0]
    kernel = pulses.kernel(np.arange(shortest, longest, step) * pulses.sound_speed)[:, is_kept]
    of_pulse = (kernel.T @ kernel).toarray()
    # A body's echoes are so strong at low frequencies that even a faint part of the pulse makes them heard.
    times = pulses.times[is_kept]
    of_slow_waves = np.exp(-(((times - times[:, None]) / pulses.period) ** 2)) * of_pulse.max()
    strengths, directions = np.linalg.eigh(of_pulse if upper_bound else of_pulse + _SLOW * of_slow_waves)
    silent = directions[:, strengths < _SILENT**2 * strengths.max()]
    if upper_bound and silent.shape[1] < _FEWEST_SLOW:
        return None
    levels = []
    for traces, measured in zip(recording[..., is_kept], signals.shaped(signals.values), strict=True):
        complete = traces[~np.isnan(traces).any(axis=1)]
        if len(complete) * silent.shape[1] < _FEWEST_VALUES:
            return None
        noise = np.mean((complete @ silent) ** 2)
        levels.append(np.sqrt(noise / max(np.nanmean(measured**2) - noise, 1.25 * noise)))
    return float(f"{np.mean(levels):.4g}")  # without the digits that depend on the processor


def _neighbourhood_medians(neighbours: sparse.csr_array, row: Array) -> Array:
    owners, others = neighbours.tocoo().coords
    ranked = row[others][np.lexsort((row[others], owners))]
    return np.asarray(ranked[(neighbours.indptr[:-1] + neighbours.indptr[1:]) // 2])
