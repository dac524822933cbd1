"""Strongly convex penalties Θ. Each includes the problem's bounds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.inverse.problem import InverseProblem


class Penalty(Protocol):
    """What a penalty Θ must have. Θ is a strongly convex function of σ that says which images are likely."""

    @property
    def beta(self) -> float:
        """A β for which Θ(σ) − ‖σ‖²/2β is convex."""

    def subgradient(self, problem: InverseProblem) -> Array:
        """A subgradient ξ₀ of Θ at `problem.initial`.

        Args:
            problem: The problem, whose bounds count as a part of Θ.
        """

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        """The σ that minimises Θ(σ) − ⟨ξ, σ⟩.

        Args:
            problem: The problem, whose bounds count as a part of Θ.
            xi: ξ at this rank's nodes.
            near: A guess at the answer, for a penalty that iterates.
        """


@dataclass(frozen=True)
class L2:
    """The plain penalty  Θ(σ) = ‖σ‖²/2β,  which favours neither edges nor a background.

    Args:
        beta: β, free of units. It only scales the dual variable.
    """

    beta: float = 1.0

    def __post_init__(self) -> None:
        require(self.beta > 0, "penalty.beta", "above 0", self.beta)

    def subgradient(self, problem: InverseProblem) -> Array:
        return problem.initial / self.beta

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return problem.bounds.clip(self.beta * xi)


@dataclass(frozen=True)
class L1:
    """The penalty  Θ(σ) = ‖σ − b‖²/2β + ‖σ − b‖₁,  for a few inclusions in a uniform body.

    Args:
        beta: β, free of units. A larger one gives the L¹ term more weight.
        background: b, as a multiple of the data's background. The paper's literal form has b = 0.
    """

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
    """The total variation penalty  Θ(σ) = ‖σ‖²/2β + ∫ √(|∇σ|² + ε²),  for flat regions with sharp edges.

    Args:
        beta: β, free of units. A larger one gives flatter regions, and takes more sweeps.
        smoothing: ε, in backgrounds for each extent of the mesh. It makes Θ differentiable.
    """

    beta: float = 0.03
    smoothing: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.smoothing > 0, "penalty.smoothing", "above 0", self.smoothing)

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return problem.variation.prox(self.beta * xi, 1 / self.beta, self.smoothing, problem.bounds, near)
