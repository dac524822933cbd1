"""What measured data say about themselves, against what was stated about them."""

import logging
from statistics import NormalDist

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.base.text import rough_percent
from aet.geometry.acoustics import Pulses, Signals
from aet.inverse.problem import normal_norm
from aet.problem.dataset import Dataset
from aet.problem.noise import norms

log = logging.getLogger(__name__)

_PROBES, _FEWEST = 2000, 60
_SILENT, _LONGEST = 0.01, 2000
# The stated noise is doubted if the data show this many times more, or less.
_MORE, _LESS = 1.5, 4.0
# Below these levels, the first may be the body's own detail, and the second does no harm.
_DETAIL, _HARMLESS = 0.005, 0.05


def shown_noise(points: Array, data: Array, p: float) -> float | None:
    """The relative level of independent noise, from how far values lie from their neighbours' quadratic.

    Slopes and curvature do not count, and the median ignores edges. None if there are too few values.
    """
    levels = []
    for row in data:
        places, values = points[seen := ~np.isnan(row)], row[seen]
        if len(values) < _FEWEST:
            return None
        probes, dimension = np.arange(0, len(values), 1 + len(values) // _PROBES), points.shape[1]
        distances, near = KDTree(places).query(places[probes], range(2, 6 * dimension + 6))
        offsets = (places[near] - places[probes, None]) / distances[:, -1:, None].clip(1e-300)
        first, second = np.triu_indices(dimension)
        terms = [np.ones((*near.shape, 1)), offsets, offsets[..., first] * offsets[..., second]]
        weights = np.linalg.pinv(np.concatenate(terms, axis=2), 1e-6)[:, 0]
        jumps = (values[probes] - (weights * values[near]).sum(axis=1)) / np.sqrt(
            1 + (weights**2).sum(axis=1)
        )
        deviation = np.median(np.abs(jumps)) / NormalDist().inv_cdf(0.75)
        levels.append(normal_norm(p) * deviation / np.mean(np.abs(values) ** p) ** (1 / p))
    return float(np.mean(levels))


def noise_in(data: Dataset, p: float) -> float | None:
    """As `shown_noise`, but away from the electrodes, where H is steep. It still refers to all the data."""
    if data.signals:
        return out_of_band(data.signals, data.signals.values)
    mesh, values, modelled = data.mesh, data.measured, data.drive.modelled(data.mesh)
    used = np.where(modelled, values, np.nan)
    if (shown := shown_noise(mesh.points, used, p)) is None or modelled.all():
        return shown
    overall = norms(mesh, values, p) / norms(mesh, 1.0 * ~np.isnan(values), p)
    return shown * float(np.mean(np.nanmean(np.abs(used) ** p, axis=1) ** (1 / p) / overall))


def out_of_band(signals: Signals, recording: Array) -> float | None:
    """A recording's white noise, relative to the signals. It shows in what no delay of the pulse can make."""
    pulses = signals.acoustics
    if not isinstance(pulses, Pulses) or len(pulses.times) > _LONGEST:
        return None
    recording, values = signals.shaped(recording), signals.shaped(signals.values)
    is_kept = ~np.isnan(recording).all(axis=(0, 1))
    step = max(pulses.period / 12, np.ptp(pulses.times) / (4 * _LONGEST))
    delays = np.arange(
        pulses.times[0] - pulses.pulse_times[-1], pulses.times[-1] - pulses.pulse_times[0], step
    )
    kernel = pulses.kernel(delays * pulses.sound_speed)[:, is_kept]
    strengths, directions = np.linalg.eigh((kernel.T @ kernel).toarray())
    silent, levels = directions[:, strengths < _SILENT**2 * strengths.max()], []
    for traces, measured in zip(recording[..., is_kept], values, strict=True):
        whole = traces[~np.isnan(traces).any(axis=1)]
        if len(whole) * silent.shape[1] < _FEWEST:
            return None
        noise = np.mean((whole @ silent) ** 2)
        levels.append(np.sqrt(noise / max(np.nanmean(measured**2) - noise, 1.25 * noise)))
    return float(f"{np.mean(levels):.4g}")  # without the digits that depend on the processor


def compare_noise(shown: float | None, stated: float, allowed: float) -> None:
    """allowed: the stated noise and the model error together."""
    if shown is None:
        return
    found = (
        f"the data show about {rough_percent(shown)} noise, but the noise level is {rough_percent(stated)}"
    )
    if shown > max(_MORE * allowed, _DETAIL):
        log.warning("%s, so the run may overfit or never stop; raise noise.level, or set it to null", found)
    elif stated > max(_LESS * shown, _HARMLESS):
        log.warning("%s, so the run may stop too early; lower noise.level (0.02 is 2%%)", found)


def notice_fill(data: Array) -> None:
    """A power density is positive, so the same impossible value in every current is no measurement."""
    alike = data[0, (data == data[0]).all(axis=0)]
    values, counts = np.unique(
        alike[(alike <= 0) | (alike > 1e4 * np.nanmedian(data[data > 0]))], return_counts=True
    )
    if len(values) and counts.max() >= 3:
        log.warning(
            "every power density is %g at %d points, and is fitted so; "
            "if nothing was measured there, write NaN",
            values[counts.argmax()],
            counts.max(),
        )
