"""A dataset as an inverse problem, scaled so that one set of defaults serves any units."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import require
from aet.fem.conduction import conduction
from aet.fem.power_density import PowerDensity
from aet.fem.settings import Solver
from aet.fem.space import relative_space
from aet.fem.total_variation import TotalVariation
from aet.fem.whole import Whole, combined
from aet.geometry.acoustics import Pulses
from aet.geometry.drives import Electrodes
from aet.inverse.iteration import Progress, Stop, begin, iterate
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds, Diverged, InverseProblem
from aet.problem.dataset import Dataset, Outline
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

    def __init__(self, data: Whole[Dataset], p: float, tau: float, bounds: Bounds, solver: Solver) -> None:
        require(p > 1, "p", "above 1", p)
        self._data, self._mesh, self._tau, self._bounds = (
            data,
            data.map(lambda whole: whole.mesh),
            tau,
            bounds,
        )
        self.known = known = data.ask(Outline.of)
        self.space = space = relative_space(self._mesh)
        level = float(known.levels.min()) * (_MORE_EXACT if known.outliers or known.signals else 1)
        self._solver, self._tolerance = solver, solver.tolerance_at(level)
        self._variation = TotalVariation(space, solver, self._tolerance)
        self.observation = (
            Acoustic(data, known, known.signals, space) if known.signals else Nodal(data, known, space, p)
        )
        self.doubt = known.doubt
        if isinstance(self.observation, Acoustic):
            uniform = self._densities(self._problem(known.background or 1.0).initial)
            self.doubt = settle_sound_speed(self.observation, uniform)
        self.background = self._background()
        self.problem = self._problem(self.background)

    def conductivity(self, sigma: Array) -> Whole[Array]:
        """An iterate in the user's units."""
        return self.space.collected(self.background * sigma)

    def fitted(self, sigma: Array) -> Whole[dict[str, Array]]:
        """The data that an iterate gives, in the user's units, by their name in `fields.npz`."""
        return self.observation.fitted(self._densities(sigma) * self.units[:, None])

    def settled(self) -> Whole[Dataset]:
        """With the background and the sound speed that are used."""
        changes: dict[str, Any] = {"background": self.background}
        if isinstance(seen := self.observation, Acoustic) and isinstance(seen.signals.acoustics, Pulses):
            changes["signals"] = seen.signals
        return self._data.map(lambda whole: replace(whole, **changes))

    def verdict(self, last: Progress, history: Sequence[float]) -> Whole[Verdict]:
        sigma, equations, space = last.state.sigma, self.problem.equations, self.space
        try:
            residuals = np.array(self.problem.misfits(sigma)) / [each.size for each in equations]
        except Diverged:
            residuals = np.full(len(equations), last.state.residual)
        is_pressed = (sigma <= self._bounds.lower) | (sigma >= self._bounds.upper)
        pressed = space.sum(float(is_pressed.sum())) / space.size
        found = self.problem.p, self._tau, last.state.stop, residuals, history, pressed, self.doubt
        return self._data.map(lambda whole: Verdict(whole, *found))

    def forget(self) -> None:
        """Drop every warm start and old factor, so that what follows depends on the method's state alone."""
        self._system.forget()
        self._variation.forget()
        for operator in self._operators:
            operator.forget()

    def _problem(self, background: float) -> InverseProblem:
        known, space, seen = self.known, self.space, self.observation
        relative = self._data.map(lambda whole: whole.drive.relative(whole.mesh, background))
        drive = relative.map(lambda pair: pair[0].normalised())
        self._system = conduction(space, self._mesh, drive, self._solver, self._tolerance)
        self.units = relative.ask(lambda pair: pair[0].amplitudes() ** 2 / pair[1])
        patterns = range(len(self.units))
        self._operators = [PowerDensity(self._system, pattern) for pattern in patterns]
        equations = [*map(seen.equation, patterns, self._operators, self.units)]
        problem = InverseProblem(
            space, equations, self._variation, self._bounds, seen.p, self._tau, known.outliers
        )
        return replace(problem, samples=seen.space if known.signals else None, grain=known.noise_grain or 1.0)

    def _densities(self, sigma: Array) -> Array:
        return np.array([each.linearize(sigma).value for each in self._operators])

    def _background(self) -> float:
        given = self.known.background
        if given and self.known.is_simulated:
            return given
        uniform = self._uniform_fit(given or 1.0)
        if issubclass(self.known.drive, Electrodes):  # their impedance counts relative to the guess
            uniform = self._uniform_fit(uniform)
        is_plausible = given and 1 / _DOUBTED < uniform / given < _DOUBTED
        has_reference = self.known.signals and self.known.signals.reference is not None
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
        return guess * float(np.median(ratios)) ** -self.known.drive.exponent

    def _rim_of_a_pilot(self, uniform: float) -> float:
        """The median along the driven boundary of a short, rough reconstruction."""
        problem, stop = replace(self._problem(uniform), bounds=Bounds()), Stop(max_sweeps=_PILOT_SWEEPS)
        last = deque(iterate(problem, TPG(), L2(), stop, begin(problem, TPG(), L2())), maxlen=1)[0]
        sigma = self.space.collected(last.state.sigma)
        return uniform * combined(_along_the_rim, self._data, self.observation.modelled, sigma).shared()


def _along_the_rim(data: Dataset, modelled: Mask, sigma: Array) -> float:
    rim = data.drive.driven(data.mesh) if modelled.all() else data.mesh.grown(~modelled) & modelled
    return float(np.median(sigma[rim]))
