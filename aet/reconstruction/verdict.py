"""Whether a conductivity explains its data, and if not, why."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from aet.base.arrays import Array
from aet.base.fit import LOWEST_TOLERANCE, is_fit
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.data.drives.electrodes import Electrodes
from aet.data.noise_level import noise_in
from aet.inverse.method import State
from aet.inverse.problem import Linearization
from aet.physics import is_power_density, name_of
from aet.reconstruction.background import WRONG_SCALE, outer_conductivity
from aet.reconstruction.electrode_checks import VoltageConflict, blotchiness, voltage_conflict
from aet.reconstruction.leftover import Leftover, examine
from aet.reconstruction.scaled import ScaledProblem
from aet.reconstruction.voltage_fit import POOR_MISFIT

log = logging.getLogger(__name__)

# One current may miss its tolerance by this much more than the mean may.
_ONE_CURRENT = 2.0
_NOTHING_BELOW = 0.01
# A residual has structure if it is so many times its tolerance, and its neighbouring values correlate so.
_BEYOND_NOISE = 1.15
_STRUCTURED = 0.25
# From this correlation on, it is smooth. A mesh's error is not: it changes its sign at each edge of σ.
_SMOOTH = 0.6
# Noise makes σ vary round an electrode by a factor of up to about 2, if the penalty is not TV.
_BLOTCHED = 2.5
_ELECTRODES = "the electrodes' places, widths and order"


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a run's end shows about its fit.

    Attributes:
        residuals: The relative residual of each equation.
        history: The mean residual after each sweep.
        on_bounds: The share of the nodes at which σ rests on a bound.
        known_fault: What was known to be wrong with the model before the solve.
        leftover: What the residuals are like.
        voltages: How the measured voltages contradict σ, if they do.
        blotchiness: The factor by which σ varies round a typical electrode.
        drift: σ near the boundary, relative to that of the reference, if no voltages check the gain.
    """

    data: Dataset
    p: float
    tau: float
    stop_reason: str
    residuals: Array
    history: Sequence[float]
    on_bounds: float
    known_fault: str
    leftover: Leftover = field(default_factory=Leftover)
    voltages: VoltageConflict | None = None
    blotchiness: float = 1.0
    drift: float = 1.0

    @property
    def tolerances(self) -> Array:
        return self.tau * self.data.levels

    @property
    def fits(self) -> bool:
        return not self.known_fault and not self._is_refuted_by_voltages() and self._residual_fits()

    def complaint(self) -> str:
        figures = (
            f"the residual is {self.residuals.mean():.3g} and the tolerance {self.tolerances.mean():.3g}"
        )
        cause = self._about_voltages() if self._is_refuted_by_voltages() else self._likeliest_cause()
        return f"POOR FIT: {figures}; {self.known_fault or cause}"

    def warn(self) -> None:
        """Of what is amiss even where σ fits."""
        if self.on_bounds > 0.001:
            suspect = self.data.drive.suspect
            log.warning(
                "σ rests on a bound at %s of the nodes; see bounds.lower and bounds.upper%s",
                rough_percent(self.on_bounds),
                f", and check {suspect}" if suspect else "",
            )
        if self.voltages and self.fits:
            log.warning(self._about_voltages())
        if self.blotchiness > _BLOTCHED and self._residual_fits() and not self.known_fault:
            log.warning(
                "σ varies by a factor of %.2g or more round half of the electrodes, so do not trust it "
                "there; check their places, widths and contact impedance%s, or refine the mesh near them",
                self.blotchiness,
                ", and the sound speed" if self.data.sound_speed else "",
            )
        if self.fits and not is_within_factor(self.drift, WRONG_SCALE):
            log.warning(
                "σ near the boundary is %.2g times that of the reference; if both are of the same saline, "
                "the gain has drifted: record a new reference, or calibrate with measured_voltages",
                self.drift,
            )
        if self.fits and self._has_structure() and not self._was_cut_short():
            log.warning(
                "the residual is %.2g times its tolerance and has structure, so the model is amiss; %s",
                self.residuals.mean() / self.tolerances.mean(),
                self._wrong_model(),
            )
        residual = self.residuals.mean()
        if len(self.history) == 1 and self.fits and residual > max(2 * self._noise(), _NOTHING_BELOW):
            log.warning(
                "nothing was reconstructed: the uniform start leaves a residual of %s, "
                "within the tolerance of %s; lower noise.level or data.model_error",
                rough_percent(residual),
                rough_percent(self.tolerances.mean()),
            )

    def _residual_fits(self) -> bool:
        each_fits = map(is_fit, self.residuals / _ONE_CURRENT, self.tolerances)
        return (
            not self._has_unequal_gains()
            and self.stop_reason != "diverged"
            and is_fit(self.residuals.mean(), self.tolerances.mean())
            and all(each_fits)
        )

    def _is_refuted_by_voltages(self) -> bool:
        """A small conflict is enough if the image, too, shows that the electrodes are not as stated."""
        if self.voltages is None:
            return False
        return self.voltages.misfit > POOR_MISFIT or self.blotchiness > _BLOTCHED

    def _about_voltages(self) -> str:
        assert self.voltages
        explanation = self.voltages.explanation
        was_stopped = self.stop_reason in ("max_sweeps", "monitor", "diverged")
        is_sigma_in_doubt = not self._residual_fits() and (was_stopped or not explanation)
        if is_sigma_in_doubt:
            cause = self._likeliest_cause() + (f"; if that is no help, {explanation}" if explanation else "")
        elif not explanation:
            cause = (
                f"no gain or contact impedance explains that: check {_ELECTRODES}, the voltages' noise, and "
                "that the data determine σ everywhere"
            )
        elif self.voltages.misfit < POOR_MISFIT:
            cause = f"{explanation}, but first check {_ELECTRODES}, which can look the same"
        else:
            cause = explanation
        return (
            f"the measured voltages differ from the model's by {rough_percent(self.voltages.misfit)}; {cause}"
        )

    def _has_structure(self) -> bool:
        """Beyond what the tolerance allows for. Noise that is known to be correlated is structure itself."""
        is_beyond = self.residuals.mean() > _BEYOND_NOISE * max(self.tolerances.mean(), LOWEST_TOLERANCE)
        return bool(is_beyond and self.leftover.correlation > _STRUCTURED and not self.data.noise_grain)

    def _has_unequal_gains(self) -> bool:
        """No σ makes one pattern's power density larger everywhere than another's."""
        is_nodal_power = is_power_density(self.data.quantity) and not self.data.signals
        are_unequal = self.leftover.gain_spread > max(self.tolerances.mean(), self.residuals.mean())
        return is_nodal_power and bool(are_unequal) and self._has_structure()

    def _is_falling(self) -> bool:
        halfway = self.history[len(self.history) // 2 - 1]
        return bool(self.residuals.mean() < 0.97 * halfway and self.on_bounds < 0.01)

    def _was_cut_short(self) -> bool:
        return self.stop_reason in ("max_sweeps", "monitor") and (
            self._is_falling() or len(self.history) == 1
        )

    def _wrong_model(self) -> str:
        if self.data.signals:
            pulse = "" if self.data.calibration else "the pulse or gains (set data.calibrate=true), "
            return f"suspect {pulse}a sound speed that varies, attenuation, or the mesh near the electrodes"
        return "the noise may be correlated, or the currents or electrodes other than stated"

    def _likeliest_cause(self) -> str:
        residual = self.residuals.mean()
        tolerance = self.tolerances.mean()
        ratios = self.residuals / self.tolerances.clip(1e-9)
        if self.stop_reason == "diverged":
            return (
                "the iteration diverged: lower method.step, or check the units of the currents and the data"
            )
        if self.on_bounds > 0.5:
            return "σ is held by its bounds: check the currents' amplitude, data.background and the units"
        if self._has_unequal_gains() and residual < 0.15:  # more than that is no matter of gains
            record = "record measured_voltages and " if self.data.measured_voltages is None else ""
            return (
                f"the patterns' gains differ by {rough_percent(self.leftover.gain_spread)} or more: check "
                f"the currents' amplitudes, or {record}set data.calibrate=true"
            )
        noise = self._noise()
        if residual < 1.5 * noise and not (self._has_structure() and noise < _BEYOND_NOISE * tolerance):
            return f"the data show about {rough_percent(noise)} noise: raise noise.level"
        is_falling = self._is_falling()
        if self.stop_reason == "max_sweeps" and is_falling:
            # σ can go on making up for a wrong pulse for long.
            otherwise = f"; if that is no help, {self._wrong_model()}" if self.data.signals else ""
            return f"it was still falling: raise stop.max_sweeps{otherwise}"
        if self.stop_reason == "monitor" and (is_falling or len(self.history) == 1):
            return "stop.monitor chose an iterate at which it was still falling: try a larger stop.patience"
        if len(ratios) > 2 and ratios.max() > 2 * np.sort(ratios)[-2]:
            row = "current" if is_power_density(self.data.quantity) else "row"
            return f"{row} {ratios.argmax() + 1} fits worst by far: check its data and its pattern"
        if self.data.known is not None and residual >= 0.03:
            return "σ may be held at wrong values: check data.known_rim, sigma_known and data.background"
        if self.data.signals:
            return f"check the sound speed, the transducers and the patterns' order; {self._wrong_model()}"
        if self.leftover.correlation > _SMOOTH and residual < 0.1:
            return (
                "the residual is smooth, so the noise may be correlated, which no estimate from neighbours "
                f"sees: give a noise.level above {rough_percent(residual)}, and the file's noise_grain"
            )
        if residual < 0.03:
            return "the mesh may be too coarse for the body: refine it, or raise data.model_error"
        if not is_power_density(self.data.quantity):
            return (
                f"the data may not be of the quantity {name_of(self.data.quantity)}: check it, the order of "
                "their rows, the currents and the units"
            )
        return (
            "the data may belong to other currents: check the order of their columns, the currents, "
            "the coordinates and any outliers"
        )

    def _noise(self) -> float:
        if self.data.outliers or self.data.measured_model_error is not None:
            return self.data.noise_level
        return noise_in(self.data, self.p) or 0.0


def judge(
    scaled: ScaledProblem, last: State, forwards: Sequence[Linearization] | None, history: Sequence[float]
) -> Verdict:
    """The verdict on a run's `last` state.

    Args:
        scaled: The problem.
        last: The state.
        forwards: Each equation's operator at its σ, or None if that cannot be solved for.
        history: The mean residual after each sweep.
    """
    data = scaled.data
    problem = scaled.problem
    residuals = np.full(len(problem.equations), last.residual)
    for row, (equation, forward) in enumerate(zip(problem.equations, forwards or (), strict=False)):
        residuals[row] = problem.data_space.norm(equation.residual(forward.value), problem.p) / equation.size
    conflict = None
    blotches = 1.0
    drift = 1.0
    if forwards and isinstance(data.drive, Electrodes):
        sigma = scaled.background * scaled.space.gather(last.sigma)
        conflict = voltage_conflict(data, sigma)
        blotches = blotchiness(data.mesh, data.drive, sigma)
    if data.has_reference and data.measured_voltages is None:
        drift = outer_conductivity(data, scaled.space.gather(last.sigma))
    # Only a residual beyond its tolerance is looked into, which spares the usual run the work.
    is_large = residuals.mean() > problem.tau * data.levels.mean()
    bounds = problem.bounds
    is_on_bound = ((last.sigma <= bounds.lower) | (last.sigma >= bounds.upper)) & bounds.free
    return Verdict(
        data=data,
        p=problem.p,
        tau=problem.tau,
        stop_reason=last.stop,
        residuals=residuals,
        history=history,
        on_bounds=scaled.space.sum(float(is_on_bound.sum())) / scaled.space.size,
        known_fault=scaled.known_fault,
        leftover=examine(scaled, forwards) if forwards and is_large else Leftover(),
        voltages=conflict,
        blotchiness=blotches,
        drift=drift,
    )
