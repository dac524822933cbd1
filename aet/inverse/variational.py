"""argmin misfit(σ) + α·R(σ) within the bounds, by accelerated proximal gradient in a diagonal metric."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.interfaces import implements, nearest_definitions
from aet.inverse.method import State, check_start
from aet.inverse.misfit import LOWEST_LEVEL, Misfit
from aet.inverse.penalties import Denoiser, HasAlphaFactor, Penalty
from aet.inverse.problem import InverseProblem

# Continuation: the noise is taken for this much larger at first, and shrinks by the factor with each sweep.
_FIRST_INFLATION, _DEFLATION = 8.0, 0.7
# The share of the misfit's value that may be the linear solver's error.
_MARGIN = 0.01
# Signals say little about wide regions, which therefore settle in this much smaller steps.
_SLOWER = 0.3
# A node's local weight is its relative strength to this power. benchmarks/calibrate_weighting.py chooses it.
EXPONENT = 0.75


@dataclass(frozen=True, eq=False, kw_only=True)
class AcceleratedState(State):
    """age: sweeps since the last restart. curvature: the multiple of the metric that bounds the misfit.

    weights: of R at each node, unless they are uniform.
    """

    previous: Array
    alpha: float
    age: int = 0
    curvature: float = 1.0
    settled: bool = False
    weights: Array | None = None


@dataclass(frozen=True)
class Variational:
    """Minimises  Σ ∫ ρ((H_i(σ) − y_i)/s_i) + α·R(σ),  with a weight α that it chooses from the noise.

    s_i is the noise's standard deviation. R is the penalty without its ‖σ‖²/2β, so β has no effect.

    Args:
        strength: A factor on α, free of units. A larger one gives a flatter image.
        misfit: ρ is half the square for "least_squares". For "huber" it is Huber's function, and s_i is a
            fifth as large. "auto" takes Huber's for impulse noise.
        tolerance: It has converged when a sweep changes σ, relative to its norm, by less than this times the
            noise level.
        weighting: With "local", R counts for less where the data are weak, as they are far from the currents
            on an arc. With "uniform", it counts alike everywhere.
    """

    strength: float = 0.2
    misfit: Literal["auto", "least_squares", "huber"] = "auto"
    tolerance: float = 0.005
    weighting: Literal["uniform", "local"] = field(default="uniform", kw_only=True)
    takes_signals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.strength > 0, "method.strength", "above 0", self.strength)
        require(self.tolerance > 0, "method.tolerance", "above 0", self.tolerance)
        known = ("auto", "least_squares", "huber")
        require(self.misfit in known, "method.misfit", "one of " + ", ".join(known), self.misfit)
        require(
            self.weighting in ("uniform", "local"), "method.weighting", "uniform or local", self.weighting
        )

    def check(self, penalty: Penalty) -> None:
        name = type(penalty).__name__
        if not implements(penalty, Denoiser):
            raise InputError(f"method=variational calls a penalty's denoise, and {name} has none")
        nearest = nearest_definitions(penalty, "denoise", "prox")
        if "prox" in nearest and "denoise" not in nearest:
            raise InputError(
                f"method=variational calls a penalty's denoise, so it would ignore the prox of {name}; "
                "replace denoise instead, which serves every method"
            )
        takes_weights = nearest_definitions(penalty, "denoise", "takes_weights").get("takes_weights")
        if self.weighting == "local" and nearest and not takes_weights:
            raise InputError(
                f"method.weighting=local needs a denoise that multiplies R by problem.weights; "
                f"if that of {name} does, set takes_weights = True in its class"
            )

    def start(self, problem: InverseProblem, penalty: Penalty) -> AcceleratedState:
        check_start(problem, penalty)
        misfit = Misfit(problem, self._is_robust(problem))
        factor = penalty.alpha_factor(problem) if implements(penalty, HasAlphaFactor) else 1.0
        require(factor > 0, f"the alpha_factor of {type(penalty).__name__}", "above 0", factor)
        return AcceleratedState(
            sigma=problem.initial,
            previous=problem.initial,
            alpha=self.strength * misfit.noise_reach() * factor,
            curvature=misfit.first_curvature(),
            weights=misfit.relative_strength() ** EXPONENT if self.weighting == "local" else None,
        )

    def sweep(
        self, problem: InverseProblem, penalty: Any, state: AcceleratedState, n: int
    ) -> AcceleratedState:
        if state.settled:
            return replace(state, stop="converged")
        space, parameter = problem.space, problem.parameter
        gentleness = max(1.0, _FIRST_INFLATION * _DEFLATION**n)
        inflation = gentleness if problem.start is None else 1.0  # it would flatten a start of the user's
        misfit, alpha = Misfit(problem, self._is_robust(problem), inflation), state.alpha / inflation
        level = max(LOWEST_LEVEL, problem.relative([each.noise for each in problem.equations]))
        negligible = self.tolerance * level * space.norm(state.sigma) * (_SLOWER if problem.samples else 1)
        momentum = state.age / (state.age + 3) * (state.sigma - state.previous)
        halved = parameter.unknown(parameter.conductivity(state.sigma) / 2)
        ahead = problem.bounds.clip(np.maximum(state.sigma + momentum, halved))
        here = misfit.at(ahead)
        gradient, metric = here.gradient(), here.metric()

        curvature, sigma, steps = 0.9 * state.curvature, state.sigma, state.steps
        weighted = replace(problem, weights=state.weights)
        while True:
            pull = curvature * metric
            sigma = penalty.denoise(weighted, ahead - gradient / pull, pull / alpha, sigma)
            there, step, steps = misfit.at(sigma), sigma - ahead, steps + len(problem.equations)
            rise = there.value - (1 + _MARGIN) * here.value - space.inner(gradient, step)
            if (
                max(rise, here.bregman_distance(there)) <= space.inner(pull * step, step) / 2
                or space.norm(step) <= negligible / 2
            ):
                break
            curvature *= 2

        moved = sigma - state.sigma
        return replace(
            state,
            sigma=sigma,
            previous=state.sigma,
            age=0 if space.inner(pull * step, moved) < 0 else state.age + 1,
            curvature=curvature,
            settled=gentleness == 1 and space.norm(moved) <= negligible,
            steps=steps,
            residual=there.residual,
        )

    def _is_robust(self, problem: InverseProblem) -> bool:
        return problem.outliers if self.misfit == "auto" else self.misfit == "huber"
