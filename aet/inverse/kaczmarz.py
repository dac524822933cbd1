"""Algorithm 1 of Zhu, Liu and Zhong: the two-point gradient method of Kaczmarz type."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from aet.base.arrays import Array
from aet.base.errors import require
from aet.inverse.method import State, check_start, require_prox
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Diverged, Equation, InverseProblem, duality_map


@dataclass(frozen=True, eq=False, kw_only=True)
class DualState(State):
    xi: Array
    momentum: Array


@dataclass(frozen=True)
class Landweber:
    """The Landweber-Kaczmarz method, which takes one gradient step for each pattern in turn.

    A step is  ξ ← ξ − μ H_i'(σ)* J_p(H_i(σ) − y_i),  followed by  σ = argmin Θ(σ) − ⟨ξ, σ⟩.  Here Θ is the
    penalty, ξ is a dual variable and J_p(r) = |r|^(p−1) sign(r). The step is skipped if the residual is at
    most τδ_i.

    Args:
        step: The factor on the step size, free of units. The paper's μ̄₀ is step·(1 − 1/τ)/β.
        max_step: The paper's limit μ̄₁ on the step size. None sets no limit.
    """

    step: float = 1.8
    max_step: float | None = None
    takes_signals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.step > 0, "method.step", "above 0", self.step)
        require(self.max_step is None or self.max_step > 0, "method.max_step", "above 0", self.max_step)

    def check(self, penalty: Penalty) -> None:
        require_prox(penalty)

    def start(self, problem: InverseProblem, penalty: Penalty) -> DualState:
        check_start(problem, penalty)
        xi = penalty.subgradient(problem)
        return DualState(sigma=penalty.prox(problem, xi, problem.initial), xi=xi, momentum=0 * xi)

    def sweep(self, problem: InverseProblem, penalty: Penalty, state: DualState, n: int) -> DualState:
        space, xi, momentum, z = problem.space, state.xi, state.momentum, state.sigma
        stepped = extrapolated = False
        misfits = []
        for equation in problem.equations:
            weight = self.combination(problem, penalty, equation, momentum, n)
            extrapolated |= weight > 0
            zeta = xi + weight * momentum
            if stepped or extrapolated:
                z = penalty.prox(problem, zeta, z)
            forward = equation.operator.linearize(z)
            residual = equation.residual(forward.value)
            dual = duality_map(residual, problem.p)
            misfits.append(problem.data_space.inner(dual, residual) ** (1 / problem.p))
            if misfits[-1] <= problem.tau * equation.delta:  # μ = 0
                updated = zeta if self.coasts() else xi
            else:
                gradient = forward.adjoint(dual)
                mu = self.step_size(problem, penalty, misfits[-1], space.norm(gradient))
                updated, stepped = zeta - mu * gradient, True
            xi, momentum = updated, updated - xi

        steps, met = state.steps + len(misfits), problem.relative(misfits)
        if stepped:
            sigma = penalty.prox(problem, xi, z)
            return DualState(sigma=sigma, xi=xi, momentum=momentum, steps=steps, residual=met)
        # Every step was skipped. If they looked at extrapolated points, σ's own residual is still unknown.
        # The skipped steps have dropped the momentum, so one more sweep looks at σ itself.
        if extrapolated and not self.coasts() and space.norm(state.momentum) > 0:
            return self.sweep(problem, penalty, replace(state, momentum=momentum, steps=steps), n)
        return replace(state, steps=steps, residual=math.nan if extrapolated else met, stop="discrepancy")

    def step_size(self, problem: InverseProblem, penalty: Penalty, misfit: float, gradient: float) -> float:
        """μ = min(μ̄₀ ‖r‖^(2p−2) / ‖H'* J_p r‖², μ̄₁) ‖r‖^(2−p)."""
        if not 0 < gradient**2 < math.inf:
            raise Diverged("the gradient's norm is 0 or not finite")
        mu_0, p = self.step * (1 - 1 / problem.tau) / penalty.beta, problem.p
        return float(
            min(mu_0 * misfit ** (2 * p - 2) / gradient**2, self.max_step or math.inf) * misfit ** (2 - p)
        )

    def combination(
        self, problem: InverseProblem, penalty: Penalty, equation: Equation, momentum: Array, n: int
    ) -> float:
        """λ, the weight of the momentum."""
        return 0.0

    def coasts(self) -> bool:
        """Whether a skipped step still moves ξ to ζ."""
        return False


@dataclass(frozen=True)
class TPG(Landweber):
    """The two-point gradient method: `Landweber` with momentum, as in Algorithm 1 of arXiv:2402.11499.

    Each step starts from  ζ = ξ + λm,  where m is the last change of ξ. The weight is λ = min(√(¼ +
    2Mτ²δ²/(β‖m‖²)) − ½, n/(n + α))  in sweep n.

    Args:
        step: The factor on the step size, free of units. The paper's μ̄₀ is step·(1 − 1/τ)/β.
        max_step: The paper's limit μ̄₁ on the step size. None sets no limit.
        rule: "safeguarded" is that weight. "nesterov" keeps only n/(n + α).
        alpha: α, which is 3 or more. A larger one builds up the momentum more slowly.
        safeguard: Sets M = safeguard·|Ω|/(β‖y‖²), which makes λ free of units. A larger one allows more
            momentum.
        coast: Whether the momentum carries on through a skipped step, as Algorithm 1 prints it. Otherwise it
            is dropped, as in the paper's proof, and the σ that is returned meets the discrepancy itself.
    """

    rule: Literal["safeguarded", "nesterov"] = "safeguarded"
    alpha: float = 3.0
    safeguard: float = 5.0
    coast: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.rule in ("safeguarded", "nesterov"), "method.rule", "safeguarded or nesterov", self.rule)
        require(self.alpha >= 3, "method.alpha", "3 or more", self.alpha)
        require(self.safeguard >= 0, "method.safeguard", "0 or more", self.safeguard)

    def combination(
        self, problem: InverseProblem, penalty: Penalty, equation: Equation, momentum: Array, n: int
    ) -> float:
        speed = problem.space.mean(momentum**2)
        if speed == 0:
            return 0.0
        nesterov = n / (n + self.alpha)
        if self.rule == "nesterov":
            return nesterov
        allowance = 2 * self.safeguard * (problem.tau * equation.noise / equation.size / penalty.beta) ** 2
        return min(math.sqrt(0.25 + allowance / speed) - 0.5, nesterov)

    def coasts(self) -> bool:
        return self.coast
