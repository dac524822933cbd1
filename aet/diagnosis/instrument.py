"""Traces of electrodes or gains that are not as stated. σ makes up for those, so the residual has none."""

from dataclasses import dataclass

from aet.base.arrays import Array
from aet.base.findings import Finding, Severity
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent, span
from aet.calibration.voltages import VoltageFit
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.physics import is_power_density

_ELECTRODES = "the electrodes' places, widths and order"


@dataclass(frozen=True, eq=False, kw_only=True)
class Traces:
    """What an image shows of the instrument.

    Attributes:
        residual_is_met: Whether the image explains the interior data. If not, it is in doubt itself.
        voltage_misfit: How far the measured voltages are from those of the image, or 0 if there are none.
        refit: The scale of σ and the contact impedance that explain them best, if they are far.
        blotchiness: The factor by which σ varies along the boundary round a typical electrode.
        drift: σ near the boundary relative to that of the reference, if no voltages check the gain.
    """

    data: Dataset
    residual_is_met: bool = True
    voltage_misfit: float = 0.0
    refit: VoltageFit | None = None
    blotchiness: float = 1.0
    drift: float = 1.0


instrument_checks = Checks[Traces]()


@instrument_checks.add
def voltages(traces: Traces) -> Finding | None:
    misfit = traces.voltage_misfit
    if traces.refit is None or misfit < thresholds.DIFFERENT_VOLTAGES:
        return None
    # A small conflict is enough if the image, too, shows that the electrodes are not as stated.
    is_refuted = misfit > thresholds.REFUTING_VOLTAGES or traces.blotchiness > thresholds.BLOTCHED
    doubt = "" if traces.residual_is_met else "that may be since σ does not fit the data; otherwise, "
    message = (
        f"the measured voltages differ from the model's by {rough_percent(misfit)}; "
        f"{doubt}{traces.refit.contradiction() or _voltages_cause(traces, traces.refit)}"
    )
    severity: Severity = "poor_fit" if is_refuted else "warning"
    return found(
        severity,
        message,
        misfit=misfit,
        best_misfit=traces.refit.misfit,
        scale=traces.refit.scale,
        worst_electrode=int(_impedance_factors(traces.data, traces.refit).argmax()) + 1,
    )


def _impedance_factors(data: Dataset, refit: VoltageFit) -> Array:
    assert isinstance(data.drive, Electrodes)
    return refit.impedance / data.drive.impedance


def _voltages_cause(traces: Traces, refit: VoltageFit) -> str:
    data = traces.data
    if data.calibration or refit.misfit > traces.voltage_misfit / 2:
        return (
            f"no gain or contact impedance explains that: check {_ELECTRODES}, the voltages' noise, and "
            "that the data determine σ everywhere"
        )
    if not is_within_factor(refit.scale, thresholds.OTHER_UNIT):
        advice = "check their unit and the currents', and if those are right, the data's gain"
    elif is_power_density(data.quantity):
        advice = "the data's gain or that impedance may be wrong: set data.calibrate=true"
    else:
        advice = "σ's scale or that impedance may be wrong: check data.background, and set data.known_rim"
    if traces.voltage_misfit < thresholds.REFUTING_VOLTAGES:
        advice += f", but first check {_ELECTRODES}, which can look the same"
    factors = _impedance_factors(data, refit)
    worst = f" (most at electrode {factors.argmax() + 1})" if factors.max() > 1.5 * factors.min() else ""
    return (
        f"they fit {refit.scale:.3g} times this σ and {span(factors, digits=2)} times the contact "
        f"impedance{worst}, so {advice}"
    )


@instrument_checks.add
def blotches(traces: Traces) -> Finding | None:
    if not (traces.residual_is_met and traces.blotchiness > thresholds.BLOTCHED):
        return None
    speed = ", and the sound speed" if traces.data.sound_speed else ""
    message = (
        f"σ varies by a factor of {traces.blotchiness:.2g} or more round half of the electrodes, so do not "
        f"trust it there: check their places, widths and contact impedance{speed}, or refine the mesh there"
    )
    return found("warning", message, factor=traces.blotchiness)


@instrument_checks.add
def drift(traces: Traces) -> Finding | None:
    if not traces.residual_is_met or is_within_factor(traces.drift, thresholds.WRONG_SCALE):
        return None
    message = (
        f"σ near the boundary is {traces.drift:.2g} times that of the reference: either the saline differs, "
        "or the gain has drifted (record a new reference, or calibrate with measured_voltages)"
    )
    return found("warning", message, factor=traces.drift)
