"""Levenberg-Marquardt with a convex penalty, matrix-free.

Each step minimises  ½ Σ ‖H_i(σ) + H_i'κ − y_i‖²/‖y_i‖² + a·D(σ + κ, σ),  with D the Bregman distance of Θ.
For L2 that is (Σ H_i'*H_i' + a)κ = Σ H_i'*(y_i − H_i).
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.inverse.method import State, check_start, require_prox
from aet.inverse.penalties import Penalty
from aet.inverse.problem import InverseProblem

_MOST_ITERATIONS = 60
# A step that fits worse is tried again with this much more damping, a few times.
_CAUTION, _TRIES = 4.0, 4
# Once the decay has come to this, the data have no more to give.
_EXHAUSTED = 1e-7
# The run has stalled if two steps lower the misfit by less than this share, and by less than this factor
# times the share by which they move σ. Steps that heavy damping keeps short fail the second test.
_LITTLE_FALL = 0.03
_LITTLE_GAIN = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class DampedState(State):
    """`fall` and `move` are the shares by which the last step lowered the misfit and changed σ."""

    xi: Array
    damping: float
    fall: float = 1.0
    move: float = 0.0
    has_stalled: bool = False


@dataclass(frozen=True)
class LevenbergMarquardt:
    """The Levenberg-Marquardt method, with any penalty. One sweep is one step for all patterns.

    The step κ minimises  ½ Σ ‖H_i(σ) + H_i'κ − y_i‖²/‖y_i‖² + a·D(σ + κ, σ),  where D is the penalty's
    Bregman distance.

    Args:
        damping: The first a, as a multiple of the misfit's curvature along its gradient.
        decay: Each step multiplies a by this factor.
        tolerance: A step's inner iteration ends at this share of its first residual.
    """

    damping: float = 1.0
    decay: float = 0.5
    tolerance: float = 0.05
    takes_signals: ClassVar[bool] = True
    stops_stalled: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.damping > 0, "method.damping", "above 0", self.damping)
        require(0 < self.decay < 1, "method.decay", "above 0 and below 1", self.decay)
        require(0 < self.tolerance < 1, "method.tolerance", "above 0 and below 1", self.tolerance)

    def check(self, penalty: Penalty) -> None:
        require_prox(penalty)

    def start(self, problem: InverseProblem, penalty: Penalty) -> DampedState:
        check_start(problem, penalty)
        xi = penalty.subgradient(problem)
        sigma = penalty.prox(problem, xi, problem.initial)
        model = _Linearised(problem, sigma)
        gradient, squared = model.adjoint(model.left), model.inner(model.left, model.left)
        damping = self.damping * penalty.beta * problem.space.inner(gradient, gradient) / (squared or 1)
        return DampedState(sigma=sigma, xi=xi, damping=damping)

    def sweep(self, problem: InverseProblem, penalty: Penalty, state: DampedState, n: int) -> DampedState:
        model = _Linearised(problem, state.sigma)
        pairs = zip(model.misfits, problem.equations, strict=True)
        if all(misfit <= problem.tau * each.delta for misfit, each in pairs):
            return replace(state, stop="discrepancy", residual=problem.relative(model.misfits))
        # Without a tolerance to reach, the user means the run to go on for as long as it can.
        has_tolerance = any(each.delta for each in problem.equations)
        is_over = self.decay**n <= _EXHAUSTED or (has_tolerance and state.has_stalled and self.stops_stalled)
        before = model.inner(model.left, model.left)
        for _ in range(0 if is_over else _TRIES):
            trial = self._step(problem, penalty, state, model)
            there = _Linearised(problem, trial.sigma, model.weights)
            after = there.inner(there.left, there.left)
            if after <= 1.01 * before:
                fall = 1 - math.sqrt(after / before)
                move = problem.space.norm(trial.sigma - state.sigma) / problem.space.norm(state.sigma)
                return replace(
                    trial,
                    damping=self.decay * trial.damping,
                    residual=problem.relative(there.misfits),
                    fall=fall,
                    move=move,
                    has_stalled=state.fall + fall < min(_LITTLE_FALL, _LITTLE_GAIN * (state.move + move)),
                )
            state = replace(state, damping=_CAUTION * state.damping, steps=trial.steps)
        return replace(state, stop="stalled" if has_tolerance else "converged")

    def _step(
        self, problem: InverseProblem, penalty: Penalty, state: DampedState, model: "_Linearised"
    ) -> DampedState:
        """Conjugate gradients on  aω + H'(prox(ξ + H'*ω) − σ) = y − H,  which needs only Θ's prox."""
        space, a, xi, sigma = problem.space, state.damping, state.xi, state.sigma
        omega, residual, direction = 0 * model.left, model.left, model.left
        enough, steps = self.tolerance**2 * model.inner(residual, residual), state.steps
        for _ in range(_MOST_ITERATIONS):
            push, slope = model.adjoint(direction), model.inner(residual, direction)
            # The prox bends by β at most, and a secant finds how much it does here.
            damped = a * model.inner(direction, direction)
            length = slope / (damped + penalty.beta * space.inner(push, push))
            tried = penalty.prox(problem, xi + length * push, sigma)
            length = slope / (damped + max(0, space.inner(tried - sigma, push)) / length)
            omega, xi = omega + length * direction, xi + length * push
            sigma, steps = penalty.prox(problem, xi, tried), steps + len(problem.equations)
            last, residual = residual, model.left - a * omega - model.derivative(sigma - state.sigma)
            if model.inner(residual, residual) <= enough:
                break
            direction = (
                residual + model.inner(residual, residual - last) / model.inner(last, last) * direction
            )
            if model.inner(residual, direction) <= 0:
                direction = residual
        return replace(state, sigma=sigma, xi=xi, steps=steps)


class _Linearised:
    """All equations at one σ, a row each, weighted so that none counts for more by its amplitude."""

    def __init__(self, problem: InverseProblem, sigma: Array, weights: Array | None = None) -> None:
        self._space, equations = problem.data_space, problem.equations
        self._forwards = [each.operator.linearize(sigma) for each in equations]
        pairs = zip(equations, self._forwards, strict=True)
        residuals = np.array([equation.residual(forward.value) for equation, forward in pairs])
        self.misfits = [self._space.norm(each, problem.p) for each in residuals]
        if weights is None:
            weights = np.array([each.observed / each.size for each in equations])
            if problem.outliers:  # as for Huber's function, with its knee at the mean residual
                knees = np.array([[self._space.mean(np.abs(each)) or math.inf] for each in residuals])
                weights /= np.sqrt(np.maximum(1, np.abs(residuals) / knees))
        self.weights, self.left = weights, -weights * residuals

    def derivative(self, direction: Array) -> Array:
        return np.asarray(self.weights * [each.derivative(direction) for each in self._forwards])

    def adjoint(self, duals: Array) -> Array:
        pairs = zip(self._forwards, self.weights * duals, strict=True)
        return np.asarray(np.sum([forward.adjoint(dual) for forward, dual in pairs], axis=0))

    def inner(self, first: Array, second: Array) -> float:
        return self._space.integral((first * second).sum(axis=0))
