"""The system H_i(σ) = y_i as a method sees it. It holds no truth.

Arrays hold the values at the nodes that this rank owns; only `Space.sum` crosses ranks.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import require
from aet.geometry.mesh import Mesh
from aet.inverse.cost import SolveCounter
from aet.inverse.parametrisation import Linear, Parametrisation


class Space(ABC):
    """Nodal functions with ∫f = Σ_j w_j f_j. The same weights serve every inner product and norm."""

    weights: Array
    dimension: int

    @abstractmethod
    def sum(self, value: float) -> float:
        """The sum of each rank's value."""

    def integral(self, values: Array) -> float:
        """∫ f over the whole body.

        Args:
            values: f at this rank's nodes.
        """
        return self.sum(float(self.weights @ values))

    def mean(self, values: Array) -> float:
        """∫ f divided by the body's size.

        Args:
            values: f at this rank's nodes.
        """
        return self.integral(values) / self.sum(float(self.weights.sum()))

    def inner(self, first: Array, second: Array) -> float:
        """∫ fg.

        Args:
            first: f at this rank's nodes.
            second: g at those nodes.
        """
        return self.integral(first * second)

    def norm(self, values: Array, p: float = 2) -> float:
        """The L^p norm of f.

        Args:
            values: f at this rank's nodes.
            p: The exponent.
        """
        return float(self.integral(values * values if p == 2 else np.abs(values) ** p) ** (1 / p))


class Linearization(Protocol):
    """H(σ), H'(σ) and H'(σ)* at one σ, sharing their work."""

    @property
    def value(self) -> Array:
        """H(σ)."""

    def derivative(self, direction: Array) -> Array:
        """H'(σ)κ, which takes one solve.

        Args:
            direction: A change κ of σ.
        """

    def adjoint(self, dual: Array) -> Array:
        """H'(σ)*ω, which takes one solve.

        Args:
            dual: An array ω in the space of the data.
        """


class Operator(Protocol):
    def linearize(self, sigma: Array) -> Linearization: ...


class Variation(Protocol):
    """TV(z) = ∫ √(|∇z|² + smoothing²), and its relatives behind the penalties `H1` and `TGV`."""

    def value(self, z: Array, smoothing: float) -> float: ...

    def prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: "Bounds",
        start: Array,
        weights: Array | None = None,
        edges: object = None,
    ) -> Array:
        """argmin ½∫ pull·(z − target)² + TV(z) within the bounds.

        Any `weights`, which are nodal and positive, multiply TV's integrand. It is also lighter on the
        edges of the picture `edges`.
        """

    def squared_prox(
        self, target: Array, pull: Array | float, bounds: "Bounds", start: Array, weights: Array | None = None
    ) -> Array:
        """As `prox`, with ½∫ |∇z|² in the place of TV."""

    def generalised_prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: "Bounds",
        start: Array,
        weights: Array | None = None,
        edges: object = None,
    ) -> Array:
        """As `prox`, with TGV in the place of TV."""

    def has_edges(self, picture: object) -> bool:
        """Whether a penalty's `edges` are given, and not blank."""


class Diverged(ArithmeticError):
    """An iterate is no longer a conductivity, or one that the solvers can handle."""


@dataclass(frozen=True)
class Bounds:
    """The interval that σ stays in at every node.

    Args:
        lower: The lowest σ, as a multiple of the background.
        upper: The highest σ, as a multiple of the background.
    """

    lower: float = 0.05
    upper: float = 20.0

    def __post_init__(self) -> None:
        require(0 < self.lower < 1, "bounds.lower", "above 0 and below 1", self.lower)
        require(self.upper > 1, "bounds.upper", "above 1", self.upper)

    @property
    def free(self) -> Mask | bool:
        """The nodes at which σ is sought, or True for all."""
        return True

    def clip(self, sigma: Array) -> Array:
        """The nearest σ within the bounds.

        Args:
            sigma: Nodal values, as multiples of the background.
        """
        return sigma.clip(self.lower, self.upper)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownBounds(Bounds):
    """A box that also holds the unknown at the values in `known`, wherever those are not NaN."""

    known: Array

    def __post_init__(self) -> None:
        """It is made of bounds that have been checked, and those of log σ may be negative."""

    @cached_property
    def free(self) -> Mask:
        return np.isnan(self.known)

    def clip(self, sigma: Array) -> Array:
        return np.where(self.free, super().clip(sigma), self.known)


@dataclass(frozen=True, eq=False)
class Equation:
    """One equation H(σ) = y, in the problem's units.

    Attributes:
        operator: H. Its `linearize(sigma)` gives a `Linearization`.
        data: y, with 0 where it is missing.
        observed: Where y is not missing.
        delta: δ of the discrepancy principle. It is 0 under `stop.discrepancy=false`.
        size: The norm of y.
        waived: Under `stop.discrepancy=false`, what δ was before.
    """

    operator: Operator
    data: Array
    observed: Mask
    delta: float
    size: float
    waived: float = 0.0

    @property
    def noise(self) -> float:
        """δ as the norm of the noise, whether or not the discrepancy principle is used."""
        return self.delta + self.waived

    def residual(self, value: Array) -> Array:
        """H(σ) − y where the data are observed, and 0 elsewhere.

        Args:
            value: H(σ).
        """
        return (value - self.data) * self.observed


@dataclass(frozen=True, eq=False)
class InverseProblem:
    """The equations H_i(σ) = y_i as a method sees them. It holds no truth.

    It is scaled, so that the background and the mesh's extent are 1. Under `parameter="log"`, each σ that
    the problem takes or gives, its bounds too, is 1 + log σ.

    Attributes:
        space: Sums nodal arrays over all ranks.
        equations: One for each row of the data.
        variation: Computes the total variation, and the proximal maps of the shipped penalties.
        bounds: The interval that σ stays in, with any known values.
        p: The data are compared in the L^p norm.
        tau: An equation is met once its residual's norm is at most `tau` times its `delta`.
        outliers: Whether the noise is impulsive.
        samples: The space of the data if they are signals, and otherwise None.
        grain: The number of node spacings over which the noise is alike.
        background: The conductivity, in the data's units, that is 1 here.
        is_power_density: Whether H_i is σ|∇u_i|² or its signals, so that ∂H/∂σ is about H/σ.
        solves: Counts the method's solves of the PDE.
        mesh: The whole mesh, in the user's units. `mesh.relative(mesh.points)` are its scaled coordinates.
        parameter: Its `conductivity(unknown)` and `unknown(sigma)` convert between σ and what is sought.
        start: The user's start, if there is one. A method takes `initial`, which is always there.
        weights: If not None, the variational method asks the penalty for this factor on R at each node.
    """

    space: Space
    equations: Sequence[Equation]
    variation: Variation
    bounds: Bounds
    p: float
    tau: float
    outliers: bool = False
    samples: Space | None = None
    grain: float = 1.0
    background: float = 1.0
    is_power_density: bool = True
    solves: SolveCounter = field(default_factory=SolveCounter)
    _: KW_ONLY
    mesh: Mesh | None = None
    parameter: Parametrisation = field(default_factory=Linear)
    start: Array | None = None
    weights: Array | None = None

    @property
    def data_space(self) -> Space:
        """The space in which residuals are measured. For nodal data it is `space`."""
        return self.samples or self.space

    @property
    def uniform(self) -> Array:
        """The background, and σ itself where that is known."""
        return self.bounds.clip(np.ones_like(self.space.weights))

    @property
    def initial(self) -> Array:
        """Where a method starts: at the user's start within the bounds, or else at `uniform`."""
        return self.uniform if self.start is None else self.bounds.clip(self.start)

    @property
    def spacing(self) -> float:
        """The typical distance between nodes."""
        return float(self.space.mean(self.space.weights ** (1 / self.space.dimension)))

    def without_discrepancy(self) -> "InverseProblem":
        """With every δ set to 0, so that no method skips a step or stops by the discrepancy principle."""
        equations = [replace(each, delta=0.0, waived=each.noise) for each in self.equations]
        return replace(self, equations=equations)

    def misfits(self, sigma: Array) -> list[float]:
        """‖H_i(σ) − y_i‖ for each equation.

        Args:
            sigma: The conductivity at this rank's nodes, as a multiple of the background.
        """
        residuals = (each.residual(each.operator.linearize(sigma).value) for each in self.equations)
        return [self.data_space.norm(residual, self.p) for residual in residuals]

    def relative(self, misfits: Sequence[float]) -> float:
        """The mean over the currents of misfit / ‖y‖."""
        return float(
            np.mean([misfit / each.size for misfit, each in zip(misfits, self.equations, strict=True)])
        )


def normal_norm(p: float) -> float:
    """(E|e|^p)^(1/p) for a standard normal e."""
    return float((2 ** (p / 2) * math.gamma((p + 1) / 2) / math.sqrt(math.pi)) ** (1 / p))


def duality_map(residual: Array, p: float) -> Array:
    """J_p(r) = |r|^(p−1) sign(r)."""
    return np.copysign(np.abs(residual) ** (p - 1), residual)
