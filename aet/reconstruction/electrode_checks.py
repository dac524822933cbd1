"""Two traces of electrodes or gains that are not as stated. σ makes up for both, so the residual has none."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.base.ratios import is_within_factor
from aet.base.text import span
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.geometry.mesh import Mesh
from aet.physics import is_power_density
from aet.reconstruction.voltage_fit import SOUND_MISFIT, VoltageComparison

# The boundary within so many node spacings of an electrode belongs to its surroundings.
_NEAR = 3
# Voltages that are off by this factor are more likely in another unit than due to a gain.
_OTHER_UNIT = 30


@dataclass(frozen=True)
class VoltageConflict:
    """Measured voltages that contradict a conductivity.

    Attributes:
        misfit: Relative to the measured ones.
        explanation: The gain, impedance or sign that would account for it, if any does.
    """

    misfit: float
    explanation: str


def voltage_conflict(data: Dataset, sigma: Array) -> VoltageConflict | None:
    """`sigma` is at all nodes, in the data's units. All ranks must call this together."""
    if data.measured_voltages is None:
        return None
    assert isinstance(data.drive, Electrodes)
    comparison = VoltageComparison(data, sigma)
    misfit = comparison.misfit()
    if misfit < 2 * SOUND_MISFIT:
        return None
    fit = comparison.fit()
    if contradiction := fit.contradiction():
        return VoltageConflict(misfit, contradiction)
    if data.calibration or fit.misfit > misfit / 2:
        return VoltageConflict(misfit, "")
    factors = fit.impedance / data.drive.impedance
    worst = f" (most at electrode {factors.argmax() + 1})" if factors.max() > 1.5 * factors.min() else ""
    if not is_within_factor(fit.scale, _OTHER_UNIT):
        advice = "so check their unit and the currents', and if those are right, the data's gain"
    elif is_power_density(data.quantity):
        advice = "so the data's gain or that impedance may be wrong: set data.calibrate=true"
    else:
        advice = "so σ's scale or that impedance may be wrong: check data.background, and set data.known_rim"
    return VoltageConflict(
        misfit,
        f"they fit {fit.scale:.3g} times this σ and {span(factors, digits=2)} times the contact "
        f"impedance{worst}, {advice}",
    )


def blotchiness(mesh: Mesh, drive: Electrodes, sigma: Array) -> float:
    """The factor by which σ varies along the boundary round an electrode, as the median over the electrodes.

    A body does not know where the electrodes are, but σ must bend the current at one that is misplaced.
    """
    covered = np.flatnonzero(drive.numbers)
    distances, nearest = KDTree(mesh.points[covered]).query(mesh.points[mesh.boundary].mean(axis=1))
    owners = drive.numbers[covered[nearest]]
    is_near = distances < _NEAR * mesh.spacing
    on_facets = np.log(sigma[mesh.boundary]).mean(axis=1)  # which evens out the speckle of noise
    ranges = [np.ptp(on_facets[is_near & (owners == number)]) for number in np.unique(owners[is_near])]
    return float(np.exp(np.median(ranges or 0)))
