"""What the voltages that were measured on the electrodes say about σ's scale and the contact impedance."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.fem.forward import boundary_readings

# A good image leaves up to about this share of the voltages unexplained.
_USUAL_MISFIT = 0.01
# Voltages that leave more than this share at any scale are those of other electrodes or patterns.
_UNRELATED = 0.5

# The impedances that are tried, as the thickness in extents of a layer of the body that would resist alike.
_THINNEST = 1e-6
_THICKEST = 10.0
# To move the impedance from the stated one by a factor e, the misfit must fall by about this share.
_RELUCTANCE = 0.1
# Noise in the voltages must not explain the move either, by this many standard deviations.
_SIGNIFICANT = 3.0
# Impedances that differ from each other by factors e count like this misfit.
_UNEVENNESS = 0.005
_WIDEST_FACTOR = 1e3
_MOST_STEPS = 15
_FEWEST_PASSIVE = 3


@dataclass(frozen=True, eq=False)
class VoltageFit:
    """What explains the measured voltages best, as `fit_voltages` finds it.

    Attributes:
        scale: The factor on the conductivity that was given.
        impedance: The contact impedance of each electrode. They keep the ratios that the data state, unless
            other ratios explain the voltages far better.
        misfit: The norm of the voltages that are left unexplained, relative to the measured ones.
        pattern_factors: How much larger each pattern's measured voltages are than the fitted ones.
    """

    scale: float
    impedance: Array
    misfit: float
    pattern_factors: Array

    def contradiction(self) -> str:
        """Why no positive scale explains the voltages, if none does."""
        if self.scale > 0:
            return ""
        if self.misfit < _UNRELATED:
            return "the measured_voltages have the opposite sign to the currents; change that of one of them"
        return (
            "the measured_voltages are not like the model's; check the order of the electrodes and patterns"
        )


def checked_readings(readings: Array, electrodes: int) -> Array:
    """A user's readings as an array of floats, or an error that says what is wrong with them.

    Args:
        readings: A row for each reading, with its weight of each electrode.
        electrodes: The number of electrodes.
    """
    if np.shape(readings)[1:] != (electrodes,):
        raise InputError(f"readings must have a column for each of the {electrodes} electrodes")
    weights = np.asarray(readings, float)
    if not np.isfinite(weights).all() or not np.ptp(weights, axis=1).any():
        raise InputError("readings must be finite, and some must weigh the electrodes differently")
    return weights


class VoltageComparison:
    """The measured voltages, against those that a conductivity gives.

    Since U(cσ, z) = U(σ, cz)/c, only the products cz need a search, and the scale c follows from them.

    Args:
        data: With electrodes and their `measured_voltages`.
        sigma: At each node, in the data's units.
        readings: If given, what is compared are these combinations of the electrodes' voltages.
    """

    def __init__(self, data: Dataset, sigma: Array, readings: Array | None = None) -> None:
        assert isinstance(data.drive, Electrodes)
        self._data = data
        self._mesh = data.mesh
        self._drive = data.drive
        self._sigma = sigma
        self._readings = readings
        measured = np.asarray(data.measured_voltages, float)
        self._is_missing = np.isnan(measured)
        self._measured = self._comparable(measured)
        self._size = float(np.linalg.norm(self._measured))
        self._differences = int(((~self._is_missing).sum(axis=1) - 1).clip(0).sum())

    def misfit(self) -> float:
        """With σ and the impedance as they are given, relative to the measured voltages."""
        return float(np.linalg.norm(self._model(self._drive.impedance) - self._measured) / self._size)

    def fit(self) -> VoltageFit:
        """With one factor on all the impedances, or else one on each, if that explains far more."""
        alike = self.with_one_factor()
        electrodes = len(alike.impedance)
        spare = self._differences - electrodes - 1
        if alike.misfit < _USUAL_MISFIT or alike.scale <= 0 or spare < electrodes / 2:
            return alike
        each = self._with_a_factor_on_each(alike)
        # So many unknowns would leave this much even of mere noise.
        by_chance = alike.misfit * math.sqrt(spare / self._differences)
        return each if each.misfit < by_chance / 2 else alike

    def with_one_factor(self) -> VoltageFit:
        """The impedances keep their stated ratios."""
        stated = self._drive.impedance

        def misfit_at(log_factor: float) -> float:
            return self._with_best_scale(math.exp(log_factor) * stated).misfit

        # The misfit is flat toward both ends, so a scan must find the valley first.
        thickness = stated.mean() * np.median(self._sigma) / self._mesh.extent
        ends = np.log(np.array([_THINNEST, _THICKEST]) / thickness)
        tried, step = np.linspace(ends[0], ends[1], 8, retstep=True)
        rough = min(tried, key=misfit_at)
        found = minimize_scalar(misfit_at, bounds=(rough - step, rough + step), options={"xatol": 0.01})
        is_telling = self._is_telling(before=misfit_at(0), after=found.fun, log_factor=found.x)
        return self._with_best_scale(math.exp(found.x) * stated if is_telling else stated)

    def _is_telling(self, before: float, after: float, log_factor: float) -> bool:
        """Whether a factor on the impedance lowers the misfit by more than σ's errors or noise could.

        Some voltages hardly feel the impedance, such as those of electrodes that carry no current.
        """
        improvement = math.hypot(before, _USUAL_MISFIT) / math.hypot(after, _USUAL_MISFIT)
        variance = after**2 / max(self._differences - 2, 1)
        is_beyond_noise = before**2 - after**2 > _SIGNIFICANT**2 * variance
        return is_beyond_noise and math.log(improvement) > _RELUCTANCE * abs(log_factor)

    def _with_a_factor_on_each(self, alike: VoltageFit) -> VoltageFit:
        start = alike.scale * alike.impedance
        count = len(start)
        areas = [self._mesh.areas(facets).sum() for facets in self._drive.electrodes(self._mesh)]
        current_densities = self._drive.values / areas
        penalty = (np.eye(count) - 1 / count) * _UNEVENNESS / math.sqrt(count)  # on their differences only

        def residual(log_factors: Array) -> Array:
            model = self._model(start * np.exp(log_factors)) / alike.scale
            return np.r_[self._unlike_the_measured(model), penalty @ log_factors]

        def jacobian(log_factors: Array) -> Array:
            """Roughly: an impedance adds its own drop of voltage, and leaves the current's way as it is."""
            drops = current_densities * alike.impedance * np.exp(log_factors)
            columns = [self._unlike_the_measured(self._comparable(drops * one)) for one in np.eye(count)]
            return np.r_[np.transpose(columns), penalty]

        reach = math.log(_WIDEST_FACTOR)
        found = least_squares(
            residual, np.zeros(count), jacobian, bounds=(-reach, reach), ftol=1e-3, max_nfev=_MOST_STEPS
        )
        products = start * np.exp(found.x)
        each = self._with_best_scale(products)
        # Free impedances fit the driven electrodes' voltages for any σ, so the others must show its errors.
        passive = self._of_passive_electrodes()
        fitted = passive._model(products) / each.scale
        return replace(each, pattern_factors=_factors(fitted, passive._measured))

    def _of_passive_electrodes(self) -> "VoltageComparison":
        """Without those that carry current, in each pattern that has enough others."""
        is_driven = self._drive.values != 0
        has_enough = (~is_driven & ~self._is_missing).sum(axis=1, keepdims=True) >= _FEWEST_PASSIVE
        voltages = np.where(is_driven & has_enough, np.nan, np.asarray(self._data.measured_voltages, float))
        return VoltageComparison(replace(self._data, measured_voltages=voltages), self._sigma, self._readings)

    def _unlike_the_measured(self, voltages: Array) -> Array:
        """As one vector, what no factor on the measured ones explains."""
        factor = np.vdot(voltages, self._measured) / self._size**2
        return np.ravel(voltages - factor * self._measured) / self._size

    def _with_best_scale(self, products: Array) -> VoltageFit:
        model = self._model(products)
        resistance = np.vdot(model, self._measured) / np.vdot(model, model)
        fitted = resistance * model
        return VoltageFit(
            scale=float(1 / resistance),
            impedance=products * resistance,
            misfit=float(np.linalg.norm(fitted - self._measured) / self._size),
            pattern_factors=_factors(fitted, self._measured),
        )

    def _model(self, impedance: Array) -> Array:
        body = Body(self._mesh, replace(self._drive, impedance=impedance), self._sigma)
        return self._comparable(boundary_readings(body)["electrode_voltages"])

    def _comparable(self, voltages: Array) -> Array:
        """Less each pattern's offset, and 0 where none was measured. Each pattern counts alike."""
        given = np.ma.array(voltages, mask=self._is_missing)
        rows = (given - given.mean(axis=1, keepdims=True)).filled(0)
        rows /= np.abs(self._drive.values).max(axis=1, keepdims=True)
        return np.asarray(rows if self._readings is None else rows @ self._readings.T)


def _factors(rows: Array, targets: Array) -> Array:
    """The one on each row that brings it nearest to its target, or 1 for a row of zeros."""
    squares = np.sum(rows**2, axis=1)
    return np.asarray(
        np.divide(np.sum(rows * targets, axis=1), squares, out=np.ones(len(rows)), where=squares > 0)
    )
