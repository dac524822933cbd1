"""A dataset as an inverse problem, scaled so that one set of defaults serves any units."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.fem.neumann import NeumannSolver
from aet.fem.power_density import PowerDensity
from aet.fem.settings import Solver
from aet.fem.space import P1Space
from aet.fem.total_variation import TotalVariation
from aet.geometry.mesh import Mesh
from aet.inverse.iteration import Stop, begin, iterate
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds, Equation, InverseProblem
from aet.problem.dataset import Dataset

log = logging.getLogger(__name__)

_PILOT_SWEEPS = 40


class ScaledProblem:
    """Lengths are divided by the mesh's extent, σ by the background and each current by twice its peak.

    The paper's problem is already in these units.
    """

    def __init__(self, data: Dataset, p: float, tau: float, bounds: Bounds, solver: Solver) -> None:
        require(p > 1, "p", "above 1", p)
        self._data, self._p, self._tau, self._bounds = data, p, tau, bounds
        self.space = P1Space(Mesh(data.mesh.relative(data.mesh.points), data.mesh.cells))
        tolerance = solver.tolerance_at(float(data.levels.min()))
        self._neumann = NeumannSolver(self.space, solver, tolerance)
        self._variation = TotalVariation(self.space, solver, tolerance)
        self._scales = 2 * np.abs(data.currents).max(axis=1)
        self._operators = [PowerDensity(self._neumann, f) for f in data.currents / self._scales[:, None]]
        self.background = data.background or self._estimate_background()
        self.problem = self._problem(self.background)

    def conductivity(self, sigma: Array) -> Array:
        """An iterate as a whole field in the user's units."""
        return self.background * self.space.gather(sigma)

    def forget(self) -> None:
        """Drop every warm start and old factor, so that what follows depends on the method's state alone."""
        self._neumann.forget()
        self._variation.forget()
        for operator in self._operators:
            operator.forget()

    def _problem(self, background: float) -> InverseProblem:
        data, equations = self._data, []
        # δ is the norm of the noise, which for simulated data is relative to the exact power density.
        references = data.power_density if data.exact_power_density is None else data.exact_power_density
        for index, operator in enumerate(self._operators):
            unit = self._scales[index] ** 2 / background
            values = self.space.restrict(data.power_density[index]) / unit
            observed = ~np.isnan(values)
            size = self.space.norm(
                np.where(observed, self.space.restrict(references[index]) / unit, 0), self._p
            )
            equations.append(
                Equation(operator, np.nan_to_num(values), observed, data.levels[index] * size, size)
            )
        return InverseProblem(
            self.space, equations, self._variation, self._bounds, self._p, self._tau, data.outliers
        )

    def _estimate_background(self) -> float:
        """The median along the driven boundary of a short, rough reconstruction."""
        problem = self._problem(1.0)
        # H(c) = H(1)/c for a uniform conductivity c.
        ratios = [
            self.space.inner(each.operator.linearize(problem.initial).value, each.observed.astype(float))
            / self.space.integral(each.data)
            for each in problem.equations
        ]
        uniform = float(np.median(ratios))
        problem, stop = replace(self._problem(uniform), bounds=Bounds()), Stop(max_sweeps=_PILOT_SWEEPS)
        last = deque(iterate(problem, TPG(), L2(), stop, begin(problem, TPG(), L2())), maxlen=1)[0]
        driven = (self._data.currents != 0).any(axis=0)
        background = uniform * float(np.median(self.space.gather(last.state.sigma)[driven]))
        log.warning("no data.background is given; estimated %.4g from the data", background)
        self.forget()
        return background
