"""What the voltages that were measured on the electrodes say about σ's scale and the contact impedance."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from aet.base.arrays import Array
from aet.base.text import rough_percent
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.fem.forward import boundary_readings

# The impedances that are tried, as the thickness in extents of a layer of the body that would resist alike.
_THINNEST = 1e-6
_THICKEST = 10.0
# A sound image leaves about 1 % of the voltages. From the first share on it gets a warning.
_NOTABLE = 0.02
POOR_MISFIT = 0.05
OPPOSITE_SIGN = "the measured_voltages have the opposite sign to the currents; change that of one of them"


@dataclass(frozen=True, eq=False)
class VoltageFit:
    """What explains the measured voltages best, as `fit_voltages` finds it.

    Attributes:
        scale: The factor on the conductivity that was given.
        impedance: The contact impedance of each electrode. They keep the ratios that the data state.
        misfit: The norm of the voltages that are left unexplained, relative to the measured ones.
    """

    scale: float
    impedance: Array
    misfit: float


def judge_voltages(data: Dataset, sigma: Array) -> tuple[str, bool]:
    """A complaint if the measured voltages contradict `sigma`, and whether that makes it a poor fit."""
    misfit = voltage_misfit(data, sigma)
    if misfit < _NOTABLE:
        return "", False
    finding = f"the measured voltages differ from the model's by {rough_percent(misfit)}"
    fit = fit_voltages(data, sigma)
    if fit.scale <= 0:
        cause = OPPOSITE_SIGN
    elif data.calibration or fit.misfit > max(misfit / 2, _NOTABLE / 2):
        cause = "no gain or contact impedance explains that: check the electrodes' places, widths and order"
    else:
        factor = fit.impedance.mean() / _electrodes(data).impedance.mean()
        cause = (
            f"they fit {fit.scale:.3g} times this σ and {factor:.2g} times the contact impedance, so the "
            "data's gain or that impedance may be wrong: set data.calibrate=true"
        )
        if misfit < POOR_MISFIT:
            cause += ", but first check the electrodes' places, which can look the same"
    return f"{finding}; {cause}", misfit > POOR_MISFIT


def voltage_misfit(data: Dataset, sigma: Array) -> float:
    """Of the voltages that `sigma` gives, in the data's units, relative to the measured ones."""
    model, measured = _compared(data, sigma, _electrodes(data).impedance)
    return float(np.linalg.norm(model - measured) / np.linalg.norm(measured))


def fit_voltages(data: Dataset, sigma: Array, readings: Array | None = None) -> VoltageFit:
    """Since U(cσ, z) = U(σ, cz)/c, only the product cz needs a search. See `aet.fit_voltages`."""
    stated = _electrodes(data).impedance
    one_extent = stated / stated.mean() * data.mesh.extent / np.median(sigma)

    def fit_at(log_thickness: float) -> VoltageFit:
        product = math.exp(log_thickness) * one_extent
        model, measured = _compared(data, sigma, product)
        if readings is not None:
            model = model @ readings.T
            measured = measured @ readings.T
        resistance = np.vdot(model, measured) / np.vdot(model, model)
        misfit = np.linalg.norm(resistance * model - measured) / np.linalg.norm(measured)
        return VoltageFit(scale=float(1 / resistance), impedance=product * resistance, misfit=float(misfit))

    def misfit_at(log_thickness: float) -> float:
        return fit_at(log_thickness).misfit

    # The misfit is flat toward both ends, so a scan must find the valley first.
    tried, step = np.linspace(math.log(_THINNEST), math.log(_THICKEST), 8, retstep=True)
    rough = min(tried, key=misfit_at)
    found = minimize_scalar(misfit_at, bounds=(rough - step, rough + step), options={"xatol": 0.01})
    return fit_at(found.x)


def _electrodes(data: Dataset) -> Electrodes:
    assert isinstance(data.drive, Electrodes)
    return data.drive


def _compared(data: Dataset, sigma: Array, impedance: Array) -> tuple[Array, Array]:
    """The model's voltages and the measured ones, less each row's offset, and 0 where none is given."""
    drive = replace(_electrodes(data), impedance=impedance)
    model = boundary_readings(Body(data.mesh, drive, sigma))["electrode_voltages"]
    measured = np.asarray(data.measured_voltages, float)
    is_missing = np.isnan(measured)
    both = np.ma.array([model, measured], mask=[is_missing, is_missing])
    model, measured = (both - both.mean(axis=2, keepdims=True)).filled(0)
    sizes = np.abs(drive.values).max(axis=1, keepdims=True)  # each pattern counts alike
    return model / sizes, measured / sizes
