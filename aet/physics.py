"""The model, in UFL.

A potential u solves ∇·(σ∇u) = 0 inside the body. In weak form, for every test function v:

    currents f = σ ∂u/∂ν:   conduction(σ, u, v) = injected_current(f, v)
    voltages g:             conduction(σ, u, v) = 0, with u = g and v = 0 on the boundary
    electrodes:             conduction(σ, u, v) + contact(z, u − U, v − V) = Σ I V

There, an electrode has the voltage U, the contact impedance z and the total current I. What is measured
inside the body is a *quantity*: expressions in σ and the potentials. `fem/forms.py` differentiates all this.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import lazy_loader

# Commands name these classes without solving anything, and UFL is slow to import.
ufl = lazy_loader.load("ufl")

type Expression = Any
type Form = Any

# |∇u| has no derivative at 0. This floor under its root gives it one, and is negligible in any units.
_FLOOR = 1e-200


def conduction(sigma: Expression, u: Expression, v: Expression) -> Form:
    """∫ σ ∇u·∇v dx."""
    return sigma * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx


def injected_current(f: Expression, v: Expression) -> Form:
    """∫ f v ds."""
    return f * v * ufl.ds


def contact(admittance: Expression, drop: Expression, test_drop: Expression, electrodes: Any) -> Form:
    """∫ (u − U)(v − V)/z ds over the measure `electrodes`. `drop` is u − U, and `admittance` is 1/z."""
    return admittance * drop * test_drop * electrodes


def measurement(expression: Expression, v: Expression) -> Form:
    """∫ q v dx, with q taken at each cell's centre. A node's datum is this for its hat function, over ∫ v."""
    return expression * v * ufl.dx(degree=1)


class Quantity(Protocol):
    """What is measured inside the body."""

    def __call__(self, sigma: Expression, potentials: Sequence[Expression], /) -> Sequence[Expression]:
        """One scalar UFL expression for each equation, which is a row of the data.

        Args:
            sigma: The conductivity, in the user's units, as are the coordinates.
            potentials: One for each pattern of the drive. It has the given voltages on the boundary,
                or else a mean of 0 there.
        """


@dataclass(frozen=True)
class PowerDensity:
    """H_i = σ|∇u_i|², the data of acousto-electric tomography."""

    def __call__(self, sigma: Expression, potentials: Sequence[Expression]) -> list[Expression]:
        return [sigma * ufl.dot(ufl.grad(u), ufl.grad(u)) for u in potentials]


@dataclass(frozen=True)
class CurrentDensity:
    """σ|∇u_i|, the data of current density imaging."""

    def __call__(self, sigma: Expression, potentials: Sequence[Expression]) -> list[Expression]:
        return [sigma * ufl.sqrt(ufl.dot(ufl.grad(u), ufl.grad(u)) + _FLOOR) for u in potentials]


@dataclass(frozen=True)
class CrossTerms:
    """σ∇u_i·∇u_j for i ≤ j, in the order (1,1), (1,2), …, (2,2), …"""

    def __call__(self, sigma: Expression, potentials: Sequence[Expression]) -> list[Expression]:
        pairs = itertools.combinations_with_replacement(potentials, 2)
        return [sigma * ufl.dot(ufl.grad(first), ufl.grad(second)) for first, second in pairs]


POWER_DENSITY = PowerDensity()
# The shipped quantities, by their names in a config.
QUANTITIES: dict[str, Quantity] = {
    "power_density": POWER_DENSITY,
    "current_density": CurrentDensity(),
    "cross_terms": CrossTerms(),
}


def is_power_density(quantity: Quantity) -> bool:
    """A subclass is not, since it may return something else."""
    return type(quantity) is PowerDensity


def name_of(quantity: Quantity) -> str:
    """For a message: a shipped quantity's name in a config, or the name of a user's class or function."""
    shipped = {type(each): name for name, each in QUANTITIES.items()}
    return shipped.get(type(quantity)) or getattr(quantity, "__name__", type(quantity).__name__)
