"""A dataset as an inverse problem, scaled so that one set of defaults serves any units."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.fem.conduction import conduction
from aet.fem.power_density import PowerDensity
from aet.fem.settings import Solver
from aet.fem.space import relative_space
from aet.fem.total_variation import TotalVariation
from aet.geometry.drives import Electrodes
from aet.inverse.iteration import Progress, Stop, begin, iterate
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds, Diverged, InverseProblem
from aet.problem.dataset import Dataset
from aet.problem.observations import Acoustic, Nodal
from aet.problem.sound_speed import settle_sound_speed
from aet.problem.verdict import Verdict

log = logging.getLogger(__name__)

_PILOT_SWEEPS = 40
# Data with impulses, and signals, tell H far more exactly than their noise level says.
_MORE_EXACT = 0.03
# A given background is doubted if a uniform fit is off by the first factor, and refuted by the second.
_DOUBTED, _REFUTED = 1.25, 1.6


class ScaledProblem:
    """Lengths are divided by the mesh's extent, σ by the background and each pattern by twice its peak.

    The paper's problem is already in these units.
    """

    def __init__(self, data: Dataset, p: float, tau: float, bounds: Bounds, solver: Solver) -> None:
        require(p > 1, "p", "above 1", p)
        self._data, self._tau, self._bounds = data, tau, bounds
        self.space = relative_space(data.mesh)
        level = float(data.levels.min()) * (_MORE_EXACT if data.outliers or data.signals else 1)
        self._solver, self._tolerance = solver, solver.tolerance_at(level)
        self._variation = TotalVariation(self.space, solver, self._tolerance)
        self.observation = (
            Acoustic(data, data.signals, self.space) if data.signals else Nodal(data, self.space, p)
        )
        self.doubt = data.doubt
        if isinstance(self.observation, Acoustic):
            uniform = self._densities(self._problem(data.background or 1.0).initial)
            self.doubt = settle_sound_speed(self.observation, uniform)
        self.background = self._background()
        self.problem = self._problem(self.background)

    def conductivity(self, sigma: Array) -> Array:
        """An iterate as a whole field in the user's units."""
        return self.background * self.space.gather(sigma)

    def fitted(self, sigma: Array) -> dict[str, Array]:
        """The data that an iterate gives, whole and in the user's units, by their name in `fields.npz`."""
        return self.observation.fitted(self._densities(sigma) * self.units[:, None])

    def settled(self) -> Dataset:
        """With the background and the sound speed that are used."""
        signals = self.observation.signals if isinstance(self.observation, Acoustic) else None
        return replace(self._data, background=self.background, signals=signals)

    def verdict(self, last: Progress, history: Sequence[float]) -> Verdict:
        sigma, equations = last.state.sigma, self.problem.equations
        try:
            residuals = np.array(self.problem.misfits(sigma)) / [each.size for each in equations]
        except Diverged:
            residuals = np.full(len(equations), last.state.residual)
        whole = self.space.gather(sigma)
        pressed = float(np.mean((whole <= self._bounds.lower) | (whole >= self._bounds.upper)))
        return Verdict(
            self._data, self.problem.p, self._tau, last.state.stop, residuals, history, pressed, self.doubt
        )

    def forget(self) -> None:
        """Drop every warm start and old factor, so that what follows depends on the method's state alone."""
        self._system.forget()
        self._variation.forget()
        for operator in self._operators:
            operator.forget()

    def _problem(self, background: float) -> InverseProblem:
        data, space, seen = self._data, self.space, self.observation
        drive, factor = data.drive.relative(data.mesh, background)
        self._system = conduction(space, data.mesh, drive.normalised(), self._solver, self._tolerance)
        self._operators = [PowerDensity(self._system, pattern) for pattern in range(len(drive))]
        self.units = drive.amplitudes() ** 2 / factor
        equations = [*map(seen.equation, range(len(drive)), self._operators, self.units)]
        problem = InverseProblem(
            space, equations, self._variation, self._bounds, seen.p, self._tau, data.outliers
        )
        return replace(problem, samples=seen.space if data.signals else None, grain=data.noise_grain or 1.0)

    def _densities(self, sigma: Array) -> Array:
        return np.array([each.linearize(sigma).value for each in self._operators])

    def _background(self) -> float:
        given = self._data.background
        if given and self._data.measured_model_error is not None:  # simulated, so it is known
            return given
        uniform = self._uniform_fit(given or 1.0)
        if isinstance(self._data.drive, Electrodes):  # their impedance counts relative to the guess
            uniform = self._uniform_fit(uniform)
        is_plausible = given and 1 / _DOUBTED < uniform / given < _DOUBTED
        has_reference = self._data.signals and self._data.signals.reference is not None
        implied = uniform if is_plausible or has_reference else self._rim_of_a_pilot(uniform)
        if not given:
            log.warning("no data.background is given; estimated %.4g from the data", implied)
        elif not 1 / _REFUTED < implied / given < _REFUTED:
            log.warning(
                "the data imply a background of about %.3g, not %.3g; check data.background, "
                "the currents' amplitude and the units",
                implied,
                given,
            )
        return given or implied

    def _uniform_fit(self, guess: float) -> float:
        problem = self._problem(guess)
        ratios = [
            self.observation.excess(index, each, each.operator.linearize(problem.initial).value)
            for index, each in enumerate(problem.equations)
        ]
        return guess * float(np.median(ratios)) ** -self._data.drive.exponent

    def _rim_of_a_pilot(self, uniform: float) -> float:
        """The median along the driven boundary of a short, rough reconstruction."""
        problem, stop = replace(self._problem(uniform), bounds=Bounds()), Stop(max_sweeps=_PILOT_SWEEPS)
        last = deque(iterate(problem, TPG(), L2(), stop, begin(problem, TPG(), L2())), maxlen=1)[0]
        mesh, modelled = self._data.mesh, self.observation.modelled
        rim = self._data.drive.driven(mesh) if modelled.all() else mesh.grown(~modelled) & modelled
        return uniform * float(np.median(self.space.gather(last.state.sigma)[rim]))
