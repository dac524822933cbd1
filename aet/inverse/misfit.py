"""The data term Σ_i ∫ ρ((H_i(σ) − y_i)/s_i), with ρ the square or Huber's function."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aet.base.arrays import Array
from aet.inverse.composition import nodal_values
from aet.inverse.problem import InverseProblem, normal_norm

# Huber's ρ turns linear at this share of the noise's size, so that an impulse pulls no harder than that.
_KNEE = 0.2
# Most nodes then lie well below the knee; this is the slope of ρ that is taken as typical there.
_HUBER_SLOPE = 0.6
_METRIC_FLOOR = 0.01
_GRAIN = 3.0
# A nodal draw is averaged over cells on its way back, which about halves its size.
_AVERAGING = 2.0
# Data without noise are weighted as if they had this much.
LOWEST_LEVEL = 1e-3
# No node's data count as weaker than this share of the mean. benchmarks/calibrate_weighting.py tries it.
WEAKEST = 0.01


def grain_of(problem: InverseProblem, field: Array) -> float:
    """The distance over which a random field is alike: about the nodes' spacing for white noise."""
    return _GRAIN * problem.space.integral(np.abs(field)) / problem.variation.value(field, 0)


class Misfit:
    """s_i is the standard deviation of Gaussian noise with the norm δ_i, times `inflation`."""

    def __init__(self, problem: InverseProblem, robust: bool, inflation: float = 1.0) -> None:
        self.problem = problem
        self.steepest = 1.0 if robust else math.inf
        self.inflation = inflation
        deltas = np.array([max(each.noise, LOWEST_LEVEL * each.size) for each in problem.equations])
        areas = np.array(
            [problem.data_space.norm(each.observed.astype(float), problem.p) for each in problem.equations]
        )
        self.deviations = (inflation * (_KNEE if robust else 1) * deltas / (normal_norm(problem.p) * areas))[
            :, None
        ]

    def noise_reach(self) -> float:
        """How hard the noise pulls on σ on average, times the distance over which it pulls one way."""
        problem, space = self.problem, self.problem.space
        typical_slope = 1.0 if math.isinf(self.steepest) else _HUBER_SLOPE
        if problem.samples:  # signals spread their noise over a wavelength
            pull = self._drawn_pull
            return grain_of(problem, pull) * typical_slope * space.mean(np.abs(pull))
        if problem.is_power_density:  # each node has its own noise, and ∂H/∂σ is about y there
            pull = np.linalg.norm([each.data for each in problem.equations] / self.deviations, axis=0)
            grain = problem.grain * problem.spacing
        else:
            pull = _AVERAGING * np.abs(self._drawn_pull)
            grain = problem.grain * grain_of(problem, self._drawn_pull)
        return grain * typical_slope * space.integral(pull) / space.integral((pull > 0).astype(float))

    def strength(self, interior: Sequence[Array]) -> Array:
        """√Σ (H_i/s_i)² for each equation's quantity H_i: how hard the data can pull on σ at each node."""
        return np.asarray(np.linalg.norm(interior / self.deviations, axis=0))

    def relative_strength(self) -> Array:
        """`strength` over its mean, for the uniform body. That knows the drive, and nothing of the truth."""
        strength = self.strength([nodal_values(each) for each in self.at(self.problem.uniform).forwards])
        return np.asarray(np.maximum(strength / self.problem.space.mean(strength), WEAKEST))

    def first_curvature(self) -> float:
        """The multiple of `Evaluation.metric` that is about the misfit's curvature for the uniform body."""
        if self.problem.is_power_density:
            return 1.0
        # The pull's variance at a node is the diagonal of the Gauss-Newton Hessian.
        return self.problem.space.mean((_AVERAGING * self._drawn_pull) ** 2)

    @cached_property
    def _drawn_pull(self) -> Array:
        """The misfit's gradient for the uniform body, if the residuals were a random draw of the noise."""
        problem = self.problem
        shape = len(self.deviations), len(problem.data_space.weights)
        draws = np.random.default_rng(0).standard_normal(shape)
        pairs = zip(problem.equations, draws / self.deviations, strict=True)
        pulls = [each.operator.linearize(problem.uniform).adjoint(each.observed * e) for each, e in pairs]
        return np.asarray(np.sum(pulls, axis=0))

    def at(self, sigma: Array) -> "Evaluation":
        return Evaluation(self, sigma)


class Evaluation:
    def __init__(self, misfit: Misfit, sigma: Array) -> None:
        self._problem = problem = misfit.problem
        self._per_log = problem.parameter.per_log(sigma)
        self._deviations = misfit.deviations
        self._inflation = misfit.inflation
        self.forwards = [each.operator.linearize(sigma) for each in problem.equations]
        pairs = zip(problem.equations, self.forwards, strict=True)
        residuals = np.array([equation.residual(forward.value) for equation, forward in pairs])
        self._scaled = residuals / self._deviations
        self._slopes = self._scaled.clip(-misfit.steepest, misfit.steepest)
        self.value = problem.data_space.integral(
            (self._slopes * (self._scaled - self._slopes / 2)).sum(axis=0)
        )
        self.residual = problem.relative([problem.data_space.norm(each, problem.p) for each in residuals])

    def gradient(self) -> Array:
        pairs = zip(self.forwards, self._slopes / self._deviations, strict=True)
        return np.asarray(np.sum([forward.adjoint(dual) for forward, dual in pairs], axis=0))

    def metric(self) -> Array:
        """The local part of the Gauss-Newton Hessian, Σ (H_i/σs_i)², kept away from 0.

        For other quantities than the power density, only its shape 1/σ²; see `Misfit.first_curvature`.
        If the unknown is log σ, both lose their σ.
        """
        if not self._problem.is_power_density:
            return (self._inflation * self._per_log) ** -2
        local = (([*map(nodal_values, self.forwards)] / self._deviations / self._per_log) ** 2).sum(axis=0)
        return np.asarray(local + _METRIC_FLOOR * self._problem.space.mean(local))

    def inverse_deviations(self) -> Array:
        """1/s_i for each value of the data. It is 0 for a missing one, and where Huber's ρ is straight."""
        observed = np.array([each.observed for each in self._problem.equations])
        return np.asarray((observed & (self._slopes == self._scaled)) / self._deviations)

    def bregman_distance(self, other: "Evaluation") -> float:
        """∫ ρ(r′) − ρ(r) − ρ′(r)(r′ − r), for the residuals r here and r′ of `other`.

        The linear solver's error enters it only squared.
        """
        along_tangent = (self._slopes * (other._scaled - self._scaled)).sum(axis=0)
        return other.value - self.value - self._problem.data_space.integral(along_tangent)
