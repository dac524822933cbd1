"""Whether power densities could be recovered from their signals."""

from collections.abc import Sequence
from dataclasses import dataclass

from aet.base.findings import Finding
from aet.base.text import rough_percent
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.diagnosis.fit import is_met


@dataclass(frozen=True)
class FirstStep:
    """The first of the two steps.

    Attributes:
        fits: The residual and the tolerance of each pattern's signals.
        unexplained: The share of the power densities that no conductivity explains.
        signals_level: The noise level of the signals.
    """

    fits: Sequence[tuple[float, float]]
    unexplained: float
    signals_level: float


first_step_checks = Checks[FirstStep]()


@first_step_checks.add
def doubtful_data(step: FirstStep) -> Finding | None:
    for number, (residual, tolerance) in enumerate(step.fits, 1):
        if not is_met(residual, tolerance):
            message = (
                f"no power density explains {rough_percent(residual)} of the signals of pattern {number}: "
                "check the set-up"
            )
            return found("poor_fit", message)
    if step.unexplained <= max(thresholds.NOISIER * step.signals_level, thresholds.HARMLESS_UNEXPLAINED):
        return None
    message = (
        f"no conductivity explains {rough_percent(step.unexplained)} of the recovered power densities: "
        "check the transducers and the patterns' order"
    )
    return found("poor_fit", message)
