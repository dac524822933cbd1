"""Whether a conductivity explains its data, and if not, why."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array
from aet.base.fit import is_fit
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.data.noise_level import noise_in
from aet.inverse.method import State
from aet.inverse.problem import Linearization
from aet.physics import is_power_density, name_of
from aet.reconstruction.scaled import ScaledProblem

log = logging.getLogger(__name__)

# One current may miss its tolerance by this much more than the mean may.
_ONE_CURRENT = 2.0
_NOTHING_BELOW = 0.01


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a run's end shows about its fit.

    Attributes:
        residuals: The relative residual of each equation.
        history: The mean residual after each sweep.
        on_bounds: The share of the nodes at which σ rests on a bound.
        known_fault: What was known to be wrong with the model before the solve.
    """

    data: Dataset
    p: float
    tau: float
    stop_reason: str
    residuals: Array
    history: Sequence[float]
    on_bounds: float
    known_fault: str

    @property
    def tolerances(self) -> Array:
        return self.tau * self.data.levels

    @property
    def fits(self) -> bool:
        each_fits = map(is_fit, self.residuals / _ONE_CURRENT, self.tolerances)
        return (
            not self.known_fault
            and self.stop_reason != "diverged"
            and is_fit(self.residuals.mean(), self.tolerances.mean())
            and all(each_fits)
        )

    def complaint(self) -> str:
        figures = (
            f"the residual is {self.residuals.mean():.3g} and the tolerance {self.tolerances.mean():.3g}"
        )
        return f"POOR FIT: {figures}; {self.known_fault or self._likeliest_cause()}"

    def warn(self) -> None:
        """Of what is amiss even where σ fits."""
        if self.on_bounds > 0.001:
            suspect = self.data.drive.suspect
            log.warning(
                "σ rests on a bound at %s of the nodes; see bounds.lower and bounds.upper%s",
                rough_percent(self.on_bounds),
                f", and check {suspect}" if suspect else "",
            )
        residual = self.residuals.mean()
        if len(self.history) == 1 and self.fits and residual > max(2 * self._noise(), _NOTHING_BELOW):
            log.warning(
                "nothing was reconstructed: the uniform start leaves a residual of %s, "
                "within the tolerance of %s; lower noise.level or data.model_error",
                rough_percent(residual),
                rough_percent(self.tolerances.mean()),
            )

    def _likeliest_cause(self) -> str:
        residual = self.residuals.mean()
        ratios = self.residuals / self.tolerances.clip(1e-9)
        if self.stop_reason == "diverged":
            return (
                "the iteration diverged: lower method.step, or check the units of the currents and the data"
            )
        if self.on_bounds > 0.5:
            return "σ is held by its bounds: check the currents' amplitude, data.background and the units"
        noise = self._noise()
        if residual < 1.5 * noise:
            return f"the data show about {rough_percent(noise)} noise: raise noise.level"
        is_falling = residual < 0.97 * self.history[len(self.history) // 2 - 1] and self.on_bounds < 0.01
        if self.stop_reason == "max_sweeps" and is_falling:
            return "it was still falling: raise stop.max_sweeps"
        if self.stop_reason == "monitor" and (is_falling or len(self.history) == 1):
            return "stop.monitor chose an iterate at which it was still falling: try a larger stop.patience"
        if len(ratios) > 2 and ratios.max() > 2 * np.sort(ratios)[-2]:
            row = "current" if is_power_density(self.data.quantity) else "row"
            return f"{row} {ratios.argmax() + 1} fits worst by far: check its data and its pattern"
        if self.data.known is not None and residual >= 0.03:
            return "σ may be held at wrong values: check data.known_rim, sigma_known and data.background"
        if self.data.signals:
            return (
                "check the sound speed, the transducers and the order of the patterns, or record a reference"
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
    problem = scaled.problem
    residuals = np.full(len(problem.equations), last.residual)
    for row, (equation, forward) in enumerate(zip(problem.equations, forwards or (), strict=False)):
        residuals[row] = problem.data_space.norm(equation.residual(forward.value), problem.p) / equation.size
    bounds = problem.bounds
    is_on_bound = ((last.sigma <= bounds.lower) | (last.sigma >= bounds.upper)) & bounds.free
    return Verdict(
        data=scaled.data,
        p=problem.p,
        tau=problem.tau,
        stop_reason=last.stop,
        residuals=residuals,
        history=history,
        on_bounds=scaled.space.sum(float(is_on_bound.sum())) / scaled.space.size,
        known_fault=scaled.known_fault,
    )
