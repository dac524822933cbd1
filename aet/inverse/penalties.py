"""Strongly convex penalties Θ. Each includes the problem's bounds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.inverse.problem import InverseProblem


class Penalty(Protocol):
    @property
    def beta(self) -> float:
        """Θ − ‖·‖²/2β is convex."""

    def subgradient(self, problem: InverseProblem) -> Array:
        """A ξ₀ in ∂Θ(problem.initial)."""

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        """argmin Θ(σ) − ⟨ξ, σ⟩. `near` is a guess at the answer."""


@dataclass(frozen=True)
class L2:
    """Θ(σ) = ‖σ‖²/2β."""

    beta: float = 1.0

    def __post_init__(self) -> None:
        require(self.beta > 0, "penalty.beta", "above 0", self.beta)

    def subgradient(self, problem: InverseProblem) -> Array:
        return problem.initial / self.beta

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return problem.bounds.clip(self.beta * xi)


@dataclass(frozen=True)
class L1:
    """Θ(σ) = ‖σ − b‖²/2β + ‖σ − b‖₁, with b = `background`. The paper's literal form has b = 0."""

    beta: float = 1.0
    background: float = 1.0

    def __post_init__(self) -> None:
        require(self.beta > 0, "penalty.beta", "above 0", self.beta)
        require(self.background >= 0, "penalty.background", "0 or more", self.background)

    def subgradient(self, problem: InverseProblem) -> Array:
        excess = problem.initial - self.background
        return np.copysign(1.0, excess) + excess / self.beta

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return problem.bounds.clip(self.background + self.beta * (xi - xi.clip(-1, 1)))


@dataclass(frozen=True)
class TV(L2):
    """Θ(σ) = ‖σ‖²/2β + ∫ √(|∇σ|² + smoothing²)."""

    beta: float = 0.03
    smoothing: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.smoothing > 0, "penalty.smoothing", "above 0", self.smoothing)

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return problem.variation.prox(self.beta * xi, 1 / self.beta, self.smoothing, problem.bounds, near)
