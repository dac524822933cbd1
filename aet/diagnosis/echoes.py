"""Whether the pulse, the sound speed and the size of a reference are as the data state them."""

from aet.base.findings import Finding
from aet.base.text import rough_percent, span
from aet.calibration.echoes import FEWEST_TRANSDUCERS, SPEED_RANGE, EchoMatch
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found

echo_checks = Checks[EchoMatch]()


@echo_checks.add
def pulse(match: EchoMatch) -> Finding | None:
    if not match.is_other_pulse:
        return None
    recording = "the reference" if match.has_reference else "the echoes of the rim"
    if match.is_calibrated:
        advice = (
            "check the transducers' places, that none is delayed by over half a period, and the sound speed "
            "(data.fit_sound_speed=true fits it)"
        )
    else:
        record = "" if match.has_reference else ", and record a reference if you can"
        advice = f"the pulse, or the transducers' gains and delays, differ: set data.calibrate=true{record}"
    message = (
        f"the {'calibrated' if match.is_calibrated else 'stated'} pulse leaves "
        f"{rough_percent(match.stated_misfit)} of {recording} unexplained, and another only "
        f"{rough_percent(match.free_misfit)}; {advice}"
    )
    return found("poor_fit", message, misfit=match.stated_misfit, best_misfit=match.free_misfit)


@echo_checks.add
def no_echo(match: EchoMatch) -> Finding | None:
    if match.is_other_pulse or match.shows_speed:
        return None
    message = (
        f"the signals show no echo of the body's rim at any sound speed within {SPEED_RANGE - 1:.0%} of "
        f"{match.stated_speed:.5g}, so it is neither checked nor fitted: check it, the times and the "
        "transducers"
    )
    return found("warning", message, stated=match.stated_speed, correlation=match.correlation)


@echo_checks.add
def sound_speed_fitted(match: EchoMatch) -> Finding | None:
    if not match.is_speed_fitted:
        return None
    message = f"the sound speed is fitted as {match.speed:.6g}, where {match.stated_speed:.6g} was stated"
    return found("note", message, speed=match.speed, stated=match.stated_speed)


@echo_checks.add
def sound_speed(match: EchoMatch) -> Finding | None:
    if not _is_speed_wrong(match):
        return None
    advice = "set data.fit_sound_speed=true"
    if match.is_delay_likelier and not match.is_calibrated:
        advice = (
            "another pulse or a delay explains them better still, so set data.calibrate=true, and "
            "data.fit_sound_speed=true if the speed is in doubt"
        )
    message = (
        f"the echoes come as at a sound speed of {match.speed:.5g}, not {match.stated_speed:.5g}: {advice}"
    )
    return found("poor_fit", message, speed=match.speed, stated=match.stated_speed)


def _is_speed_wrong(match: EchoMatch) -> bool:
    is_judged = match.shows_speed and not match.is_speed_fitted and match.transducers >= FEWEST_TRANSDUCERS
    return (
        is_judged and abs(match.speed / match.stated_speed - 1) > thresholds.SHIFTED_ECHO * match.wavelength
    )


@echo_checks.add
def reference_size(match: EchoMatch) -> Finding | None:
    gains = match.reference_gains
    # With a wrong pulse or speed, the gains say nothing about the size.
    if gains is None or match.is_other_pulse or _is_speed_wrong(match):
        return None
    allowed = thresholds.WRONG_SCALE * (1 + match.roughness)
    is_wrong = (gains < 1 / allowed) | (gains > allowed)
    if not (is_wrong & (match.roughness < thresholds.UNRESOLVED)).any():
        return None
    message = (
        f"the reference is {span(gains, digits=2)} times as large as the stated background makes it: "
        "check data.background and the currents, and if they are right, set data.calibrate=true"
    )
    return found("poor_fit", message, lowest=gains.min(), highest=gains.max())
