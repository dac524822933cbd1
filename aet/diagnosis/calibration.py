"""What to know before trusting a calibration."""

import numpy as np

from aet.base.findings import Finding
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent
from aet.calibration.instrument import Instrument
from aet.data.acoustics import Pulses
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found

calibration_checks = Checks[Instrument]()


@calibration_checks.add
def calibration_misfit(instrument: Instrument) -> Finding | None:
    misfit = instrument.voltages.misfit if instrument.voltages else 0
    if misfit <= thresholds.UNCERTAIN_VOLTAGES:
        return None
    outcome = "the contact impedance is uncertain: if that is their noise, average more recordings"
    if misfit > thresholds.REFUTING_VOLTAGES:
        outcome = (
            "it has failed: check their noise and the electrodes' places and order, and write NaN for a "
            "broken lead"
        )
    message = f"the calibration leaves {rough_percent(misfit)} of the voltages unexplained, so {outcome}"
    return found("warning", message, misfit=misfit)


@calibration_checks.add
def impedance_unchecked(instrument: Instrument) -> Finding | None:
    voltages = instrument.stated.measured_voltages
    if voltages is None or not np.isnan(np.asarray(voltages, float))[instrument.drive.values != 0].all():
        return None
    message = "no voltage is of an electrode that carries current, so the impedance cannot be checked"
    return found("warning", message)


@calibration_checks.add
def calibrated_background(instrument: Instrument) -> Finding | None:
    stated = instrument.stated.background
    if not stated or is_within_factor(instrument.background / stated, thresholds.WRONG_BACKGROUND):
        return None
    message = (
        f"the voltages show a background of {instrument.background:.3g}, not the stated {stated:.3g}: "
        "check their unit and the currents'"
    )
    return found("warning", message, background=instrument.background, stated=stated)


@calibration_checks.add
def calibrated_scale(instrument: Instrument) -> Finding | None:
    """Without voltages, the size of the pulse and the scale of σ can pass for each other."""
    stated = instrument.stated
    if instrument.voltages or not (instrument.pulse_fit and stated.pulses):
        return None
    factor = _size(instrument.pulse_fit.pulses) / _size(stated.pulses)
    if not stated.background:
        doubt = "and no background is given, so the scale of σ is open: give data.background, or the voltages"
    elif stated.has_reference or is_within_factor(factor, thresholds.WRONG_SCALE):
        return None
    else:
        doubt = (
            "which is right only if the body's outer part is of the background: a reference or the voltages "
            "would tell"
        )
    message = f"the fitted pulse is {factor:.2g} times as large as the stated one, {doubt}"
    return found("warning", message, factor=factor)


def _size(pulses: Pulses) -> float:
    return float(np.sqrt(np.trapezoid(pulses.pulse**2, pulses.pulse_times)))
