"""Strongly convex penalties Θ(σ) = ‖σ‖²/2β + R(σ). Each includes the problem's bounds."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require
from aet.inverse.misfit import Misfit
from aet.inverse.problem import InverseProblem

# A start is denoised so many times more weakly than by the prox, to find R's gradient there.
_WEAKER = 1e4
# Each is a factor on the variational method's weight of TV. benchmarks/calibrate_priors.py chooses them.
L1_WEIGHT = 2.0
H1_WEIGHT = 0.35
TGV_WEIGHT = 2.0
EDGES_WEIGHT = 4.0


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


class Denoiser(Protocol):
    """What the variational method needs of a penalty. See `L2.denoise`."""

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array: ...


# A penalty follows one of these, or both.
PENALTIES: list[type] = [Penalty, Denoiser]


class HasAlphaFactor(Protocol):
    """Optional for a `Denoiser`. See `L2.alpha_factor`."""

    def alpha_factor(self, problem: InverseProblem) -> float: ...


@dataclass(frozen=True)
class L2:
    """The plain penalty  Θ(σ) = ‖σ‖²/2β,  which favours neither edges nor a background.

    For Θ(σ) = ‖σ‖²/2β + R(σ) with an R of your own, derive from this class and replace `denoise`.

    Args:
        beta: β, free of units. It only scales the dual variable.
    """

    beta: float = 1.0
    takes_weights: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.beta > 0, "penalty.beta", "above 0", self.beta)

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array:
        """The z that minimises  ½∫ pull·(z − target)² + R(z)  within the bounds. Here R is 0.

        Args:
            problem: Has the bounds and the space.
            target: At this rank's nodes.
            pull: A positive number, or one for each of those nodes.
            near: A guess at the answer, for a penalty that iterates.
        """
        return problem.bounds.clip(target)

    def alpha_factor(self, problem: InverseProblem) -> float:
        """The variational method gives R this many times the weight that it would give TV.

        Args:
            problem: The problem.
        """
        return 1.0

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        return self.denoise(problem, self.beta * xi, 1 / self.beta, near)

    def subgradient(self, problem: InverseProblem) -> Array:
        initial = problem.initial
        if problem.start is None:  # R is least for the uniform body
            return initial / self.beta
        # If z is the denoised start, then pull·(start − z) is a subgradient of R at z.
        pull = _WEAKER / self.beta
        return initial / self.beta + pull * (initial - self.denoise(problem, initial, pull, initial))


@dataclass(frozen=True)
class L1:
    """The penalty  Θ(σ) = ‖σ − b‖²/2β + ‖σ − b‖₁,  for a few inclusions in a uniform body.

    Args:
        beta: β, free of units. A larger one gives the L¹ term more weight.
        background: b, as a multiple of the data's background. The paper's literal form has b = 0.
    """

    beta: float = 1.0
    background: float = 1.0
    takes_weights: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.beta > 0, "penalty.beta", "above 0", self.beta)
        require(self.background >= 0, "penalty.background", "0 or more", self.background)

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array:
        threshold = (1 if problem.weights is None else problem.weights) / pull
        excess = target - self._centre(problem)
        return problem.bounds.clip(target - excess.clip(-threshold, threshold))

    def alpha_factor(self, problem: InverseProblem) -> float:
        return L1_WEIGHT / problem.spacing  # as R has no gradient, whose size goes with 1/spacing

    def prox(self, problem: InverseProblem, xi: Array, near: Array) -> Array:
        centre = self._centre(problem)
        if type(self).denoise is not L1.denoise:  # a subclass has another R
            return self.denoise(problem, centre + self.beta * xi, 1 / self.beta, near)
        return problem.bounds.clip(centre + self.beta * (xi - xi.clip(-1, 1)))

    def subgradient(self, problem: InverseProblem) -> Array:
        excess = problem.initial - self._centre(problem)
        return np.copysign(1.0, excess) + excess / self.beta

    def _centre(self, problem: InverseProblem) -> float:
        """The unknown that stands for b. The lower bound stands in for log 0."""
        centre = float(problem.parameter.unknown(np.array(self.background)))
        return centre if np.isfinite(centre) else problem.bounds.lower


@dataclass(frozen=True)
class H1(L2):
    """The penalty  Θ(σ) = ‖σ‖²/2β + ½∫ |∇σ|²,  for smooth bodies. It blurs every edge.

    Args:
        beta: β, free of units. A step of the iterative methods is smoothed over √β extents of the mesh.
    """

    beta: float = 0.003
    takes_weights: ClassVar[bool] = True

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array:
        return problem.variation.squared_prox(target, pull, problem.bounds, near, problem.weights)

    def alpha_factor(self, problem: InverseProblem) -> float:
        return H1_WEIGHT


@dataclass(frozen=True)
class TV(L2):
    """The total variation penalty  Θ(σ) = ‖σ‖²/2β + ∫ w √(|∇σ|² + ε²),  for flat regions with sharp edges.

    Args:
        beta: β, free of units. A larger one gives flatter regions, and takes more sweeps.
        smoothing: ε, in backgrounds for each extent of the mesh. It makes Θ differentiable.
        edges: Another picture of the body, as a file, a value for each node, a result or a phantom. The
            weight w is small where that picture has an edge, and otherwise 1.
    """

    beta: float = 0.03
    smoothing: float = 0.01
    edges: Any = field(default=None, kw_only=True)
    takes_weights: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.smoothing > 0, "penalty.smoothing", "above 0", self.smoothing)

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array:
        return problem.variation.prox(
            target, pull, self.smoothing, problem.bounds, near, problem.weights, self.edges
        )

    def alpha_factor(self, problem: InverseProblem) -> float:
        return _edges_factor(problem, self.edges)


@dataclass(frozen=True)
class TGV(L2):
    """Total generalised variation, for bodies that have both slopes and jumps.

    Θ(σ) = ‖σ‖²/2β + min ∫ w (|∇σ − v| + h|sym ∇v|),  over vector fields v. h is the spacing of the nodes.

    Args:
        beta: β, free of units. A larger one gives a smoother image, and takes more sweeps.
        smoothing: ε, which rounds off both terms near 0, as it does for `TV`.
        edges: Another picture of the body, which gives the weight w, as for `TV`.
    """

    beta: float = 0.03
    smoothing: float = 0.1
    edges: Any = field(default=None, kw_only=True)
    takes_weights: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.smoothing > 0, "penalty.smoothing", "above 0", self.smoothing)

    def denoise(self, problem: InverseProblem, target: Array, pull: Array | float, near: Array) -> Array:
        return problem.variation.generalised_prox(
            target, pull, self.smoothing, problem.bounds, near, problem.weights, self.edges
        )

    def alpha_factor(self, problem: InverseProblem) -> float:
        return TGV_WEIGHT * _edges_factor(problem, self.edges)


def _edges_factor(problem: InverseProblem, edges: object) -> float:
    """Once the edges are spared, the regions between them can be flattened harder.

    Where the data are weak, that would erase whatever the picture lacks. So the factor is less if their
    strength is uneven, as measured by its geometric mean over its plain mean.
    """
    if not problem.variation.has_edges(edges):
        return 1.0
    evenness = np.exp(problem.space.mean(np.log(Misfit(problem, robust=False).relative_strength())))
    return float(EDGES_WEIGHT**evenness)
