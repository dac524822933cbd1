"""Whether a conductivity explains its data, and what its residual shows if it does not."""

import math
from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array
from aet.base.findings import Finding, Severity
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.physics import is_power_density, name_of


def is_met(residual: float, tolerance: float) -> bool:
    """Whether a residual is at most a little above its tolerance."""
    return bool(residual <= thresholds.MISSED * max(tolerance, thresholds.LOWEST_TOLERANCE))


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A result beside its data.

    Attributes:
        residuals: The relative residual of each row of the data.
        tolerances: τ times the noise level of each row.
        halfway: The mean residual halfway through the run. It is infinite if the start is the result.
        on_bounds: The share of the nodes at which σ rests on a bound.
        high_share: The share of the nodes at which σ is sought, and above `HIGH_CONTRAST` backgrounds.
        is_linear: Whether the method worked on σ itself, and not on log σ.
        correlation: Of the residual's neighbouring values, in space or time. It is 0 for independent noise.
        gain_spread: The range of the rows' sizes, each divided by the model's.
        shown_noise: The level of independent noise that the data show, or 0 if it was not estimated.
    """

    data: Dataset
    residuals: Array
    tolerances: Array
    stop_reason: str
    halfway: float = math.inf
    on_bounds: float = 0.0
    high_share: float = 0.0
    is_linear: bool = True
    correlation: float = 0.0
    gain_spread: float = 0.0
    shown_noise: float = 0.0

    @property
    def residual(self) -> float:
        return float(self.residuals.mean())

    @property
    def tolerance(self) -> float:
        return float(self.tolerances.mean())

    @property
    def ratios(self) -> Array:
        """Each row's residual in its tolerances."""
        return self.residuals / self.tolerances.clip(1e-9)

    @property
    def misses(self) -> bool:
        """Whether the residual is well above its tolerance, on average or for one row."""
        rows_are_met = map(is_met, self.residuals / thresholds.ONE_ROW, self.tolerances)
        return not (is_met(self.residual, self.tolerance) and all(rows_are_met))

    @property
    def severity(self) -> Severity:
        """That of a finding that would explain a residual that misses."""
        return "poor_fit" if self.misses else "warning"

    @property
    def is_held(self) -> bool:
        return self.on_bounds >= thresholds.HELD_BY_BOUNDS

    @property
    def is_cut_short(self) -> bool:
        is_falling = self.residual < thresholds.FALLING * self.halfway
        return self.stop_reason in ("max_sweeps", "monitor") and is_falling and not self.is_held

    @property
    def is_settled(self) -> bool:
        """Whether the method has fitted what it can, so that the residual tells of the data or the model."""
        return not (self.is_cut_short or self.is_held or self.stop_reason == "diverged")

    @property
    def has_structure(self) -> bool:
        """Beyond what the tolerance allows for. Noise that is known to be correlated is structure itself."""
        is_beyond = self.residual > thresholds.BEYOND_NOISE * max(self.tolerance, thresholds.LOWEST_TOLERANCE)
        return is_beyond and self.correlation > thresholds.STRUCTURED and not self.data.noise_grain


# Causes come before symptoms, since the first finding is the one that a run's last line shows.
fit_checks = Checks[Fit]()


@fit_checks.add
def bounds(fit: Fit) -> Finding | None:
    if fit.on_bounds <= thresholds.TOUCHES_BOUNDS:
        return None
    suspects = filter(None, ["data.background", fit.data.drive.suspect, "the currents' amplitude"])
    message = (
        f"σ rests on a bound at {rough_percent(fit.on_bounds)} of the nodes: either the body goes beyond "
        f"bounds.lower or bounds.upper, or one of these is wrong: {', '.join(suspects)}, the units"
    )
    return found(fit.severity if fit.is_held else "warning", message, share=fit.on_bounds)


@fit_checks.add
def high_contrast(fit: Fit) -> Finding | None:
    if not fit.is_linear or fit.high_share <= thresholds.TOUCHES_BOUNDS:
        return None
    message = (
        f"σ is over {thresholds.HIGH_CONTRAST:g} times the background at {rough_percent(fit.high_share)} of "
        "the nodes, and may truly be far higher: try parameter=log, with a bounds.upper that leaves room"
    )
    return found("warning", message, share=fit.high_share)


@fit_checks.add
def unequal_gains(fit: Fit) -> Finding | None:
    """No σ makes one pattern's power density larger everywhere than another's."""
    is_nodal_power = is_power_density(fit.data.quantity) and not fit.data.signals
    if not (is_nodal_power and fit.has_structure and fit.gain_spread > max(fit.tolerance, fit.residual)):
        return None
    record = "record measured_voltages and " if fit.data.measured_voltages is None else ""
    message = (
        f"the patterns' sizes, each relative to the model's, differ by {rough_percent(fit.gain_spread)}: "
        f"check the currents' amplitudes and order, or {record}set data.calibrate=true"
    )
    return found("poor_fit", message, spread=fit.gain_spread)


@fit_checks.add
def noisy_data(fit: Fit) -> Finding | None:
    if not (fit.misses and fit.shown_noise > fit.tolerance and is_met(fit.residual, fit.shown_noise)):
        return None
    message = (
        f"the residual of {rough_percent(fit.residual)} is about the {rough_percent(fit.shown_noise)} "
        "of noise that the data show: raise noise.level"
    )
    return found("poor_fit", message, residual=fit.residual, shown=fit.shown_noise)


@fit_checks.add
def still_falling(fit: Fit) -> Finding | None:
    # A monitor is meant to stop early, so its choice is questioned only if the result misses the data.
    is_monitored = fit.stop_reason == "monitor"
    is_too_large = fit.misses if is_monitored else fit.ratios.max() > 1
    if not (fit.is_cut_short and is_too_large):
        return None
    key = "stop.patience" if is_monitored else "stop.max_sweeps"
    message = f"the residual was still falling at {fit.residual:.3g}, where the run ended: raise {key}"
    return found(fit.severity, message, residual=fit.residual, halfway=fit.halfway)


@fit_checks.add
def worst_row(fit: Fit) -> Finding | None:
    if not (fit.misses and fit.is_settled and len(fit.ratios) > 2):
        return None
    second, worst = np.argsort(fit.ratios)[-2:]
    if fit.ratios[worst] <= thresholds.ONE_ROW * fit.ratios[second]:
        return None
    message = (
        f"row {worst + 1} of the data leaves {fit.ratios[worst]:.2g} times its tolerance, and no other over "
        f"{fit.ratios[second]:.2g} times: check its values and its pattern"
    )
    return found("poor_fit", message, row=worst + 1, ratio=fit.ratios[worst])


@fit_checks.add
def structure(fit: Fit) -> Finding | None:
    if not (fit.has_structure and fit.is_settled):
        return None
    if fit.data.signals:
        pulse = "" if fit.data.calibration else "the pulse or the gains (set data.calibrate=true), "
        causes = f"{pulse}a sound speed that varies, attenuation, or the mesh near the electrodes"
    else:
        causes = "currents or electrodes that are not as stated"
        if fit.residual < thresholds.CORRELATED_NOISE:
            causes += (
                ", a coarse mesh, or correlated noise (give its noise.level, and the file's noise_grain)"
            )
    message = (
        f"the residual's neighbouring values correlate by {fit.correlation:.2f}, as those of independent "
        f"noise do not: suspect {causes}"
    )
    return found(fit.severity, message, correlation=fit.correlation)


@fit_checks.add
def stalled(fit: Fit) -> Finding | None:
    has_stalled = fit.stop_reason == "stalled" or (fit.stop_reason == "max_sweeps" and fit.is_settled)
    worst = int(fit.ratios.argmax())
    if not (has_stalled and fit.ratios[worst] > 1):
        return None
    residual, tolerance = fit.residuals[worst], fit.tolerances[worst]
    unfinished = "the method needs a larger stop.max_sweeps, or " if fit.stop_reason == "max_sweeps" else ""
    message = (
        f"the residual of row {worst + 1} stopped falling at {residual:.3g}, above its tolerance of "
        f"{tolerance:.3g}: either {unfinished}the noise or the model's error is larger than the tolerance "
        "allows for (see noise.level, data.model_error and stop.tau), or the data are not as stated"
    )
    return found(fit.severity, message, row=worst + 1, residual=residual, tolerance=tolerance)


@fit_checks.add
def residual(fit: Fit) -> Finding | None:
    if not fit.misses:
        return None
    message = f"the residual is {fit.residual:.3g} and the tolerance {fit.tolerance:.3g}"
    if is_met(fit.residual, fit.tolerance):
        message += f", but one row leaves {fit.ratios.max():.2g} times its own"
    if fit.is_settled or fit.is_held:
        message += f"; unless another finding explains that, check {', '.join(_suspects(fit))}"
    return found("poor_fit", message, residual=fit.residual, tolerance=fit.tolerance)


def _suspects(fit: Fit) -> list[str]:
    data = fit.data
    applies = {
        "whether the mesh is too coarse (refine it, or raise data.model_error)": fit.residual
        < thresholds.MESH_ERROR,
        "the σ that data.known_rim or sigma_known holds": data.known is not None,
        f"that the data are of the quantity {name_of(data.quantity)}": not is_power_density(data.quantity),
        "the sound speed, the transducers": data.signals is not None,
    }
    always = ["the order of the data's rows", "the currents", "the coordinates and any outliers"]
    return [suspect for suspect in applies if applies[suspect]] + always
