"""σ ↦ ∫ q(σ, u(σ)) φ_j / ∫ φ_j for any expression q, with its derivative and the exact adjoint of that.

The linear system and the methods work in relative units. The forms are assembled in the user's.
"""

import math
from collections.abc import Iterable

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.fem.conduction import Conduction
from aet.fem.forms import EquationForms, Symbols
from aet.fem.model import Units
from aet.fem.potential import ADJOINT_SLACK, Potential
from aet.fem.space import assemble
from aet.inverse.problem import Diverged
from aet.physics import Form


class NotFinite(InputError, Diverged):
    """Before a run, it refuses the quantity. During one, it ends the run as diverged."""


class Potentials:
    """The relative system as the forms see it. Equations that share a pattern share its solve.

    Args:
        system: The relative system.
        units: What its σ and its power densities are in the user's units.
        extent: The length that is 1 there.
        means: For each pattern, the potential's mean over the boundary, in the user's units.
    """

    def __init__(self, system: Conduction, units: Units, extent: float, means: Array) -> None:
        self.system = system
        self.sigma_unit = units.sigma
        self._means = means
        self._volts = extent * np.sqrt(units.power_density / units.sigma)
        self._conductance = units.sigma * extent ** (system.space.dimension - 2)
        self._solvers = [Potential(system, pattern) for pattern in range(len(means))]
        self.forget()

    def forget(self) -> None:
        self._sigma: Array | None = None
        self._is_counted = False
        self._solved: dict[int, Array] = {}
        for solver in self._solvers:
            solver.forget()

    def at(self, sigma: Array, patterns: list[int]) -> tuple[Array, list[Array]]:
        """The relative σ, and these patterns' potentials in the user's units. All have their ghosts."""
        local = self.system.conductivity(sigma)
        # A method must not get for free what was solved in order to watch it.
        is_counted = self.system.solves.is_counting
        if (
            self._sigma is None
            or is_counted != self._is_counted
            or self.system.space.any(local != self._sigma)
        ):
            self._is_counted = is_counted
            self._sigma = local
            self._solved = {}
        for k in patterns:
            if k not in self._solved:
                relative = self._centred(self._solvers[k].at(self._sigma))
                self._solved[k] = self._means[k] + self._volts[k] * relative
        return self._sigma, [self._solved[k] for k in patterns]

    def response(
        self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0
    ) -> tuple[Array, Array]:
        """The potential under a load, with its ghosts, and the system's own solution as the next guess."""
        # Balancing the load is the adjoint of centring the potential.
        balanced = self.system.space.balanced(load / self._conductance)
        solution = self.system.response(sigma, balanced, guess, slack)
        return self._centred(self.system.potential(solution)), solution

    def responses(self, sigma: Array, loads: Iterable[Array], slack: float = 1.0) -> list[Array]:
        """The potential under each load, for a σ that stays."""
        balanced = [self.system.space.balanced(load / self._conductance) for load in loads]
        solutions = self.system.responses(sigma, balanced, slack)
        return [self._centred(self.system.potential(each)) for each in solutions]

    def _centred(self, u: Array) -> Array:
        space = self.system.space
        rim = space.boundary_weights
        return u - space.sum(float(rim @ u[: space.owned])) / space.sum(rim.sum())


class FormOperator:
    """One equation of a quantity. Its values are divided by `unit`."""

    def __init__(self, symbols: Symbols, forms: EquationForms, potentials: Potentials, unit: float) -> None:
        self.symbols = symbols
        self.forms = forms
        self.potentials = potentials
        self.unit = unit
        self.adjoint_guesses: dict[int, Array] = {}

    def forget(self) -> None:
        self.potentials.forget()
        self.adjoint_guesses.clear()

    def linearize(self, sigma: Array) -> "FormLinearization":
        return FormLinearization(self, sigma)


class FormLinearization:
    """It keeps its own σ and potentials, since other linearizations use the same symbols."""

    def __init__(self, operator: FormOperator, sigma: Array) -> None:
        self._operator = operator
        self._symbols = operator.symbols
        self._forms = operator.forms
        self._potentials = operator.potentials
        self._sigma, self._solved = self._potentials.at(sigma, self._forms.patterns)
        self._set_symbols()
        self.value = self._at_nodes(self._forms.value, "values")

    def derivative(self, direction: Array) -> Array:
        self._set_symbols(self._potentials.sigma_unit * direction)
        for pattern, source in zip(self._forms.patterns, self._forms.sources, strict=True):
            change, _ = self._potentials.response(self._sigma, -assemble(source))
            self._symbols.partners[pattern].x.array[:] = change
        return self._at_nodes(self._forms.change, "derivatives")

    def adjoint(self, dual: Array) -> Array:
        self._set_symbols(dual)
        guesses = self._operator.adjoint_guesses
        for pattern, form in zip(self._forms.patterns, self._forms.loads, strict=True):
            load = -finite(assemble(form), self._symbols, "derivatives")
            guess = guesses.get(pattern)
            adjoint, guesses[pattern] = self._potentials.response(self._sigma, load, guess, ADJOINT_SLACK)
            self._symbols.partners[pattern].x.array[:] = adjoint
        return self._potentials.sigma_unit * self._at_nodes(self._forms.gradient, "derivatives")

    def derivatives(self, directions: Iterable[Array]) -> list[Array]:
        scaled = [self._potentials.sigma_unit * each for each in directions]
        return self._for_each(scaled, self._forms.sources, self._forms.change, slack=1.0)

    def adjoints(self, duals: Iterable[Array]) -> list[Array]:
        gradients = self._for_each(list(duals), self._forms.loads, self._forms.gradient, ADJOINT_SLACK)
        return [self._potentials.sigma_unit * each for each in gradients]

    def _for_each(
        self, fields: list[Array], sources: Iterable[Form], result: Form, slack: float
    ) -> list[Array]:
        """The `result` for each field, with the response to each pattern's source as its partner."""
        partners = {}
        for pattern, source in zip(self._forms.patterns, sources, strict=True):
            loads = []
            for field in fields:
                self._set_symbols(field)
                loads.append(-finite(assemble(source), self._symbols, "derivatives"))
            partners[pattern] = self._potentials.responses(self._sigma, loads, slack)
        results = []
        for number, field in enumerate(fields):
            self._set_symbols(field)
            for pattern, responses in partners.items():
                self._symbols.partners[pattern].x.array[:] = responses[number]
            results.append(self._at_nodes(result, "derivatives"))
        return results

    def _set_symbols(self, direction: Array | None = None) -> None:
        symbols = self._symbols
        symbols.sigma.x.array[:] = self._potentials.sigma_unit * self._sigma
        for pattern, u in zip(self._forms.patterns, self._solved, strict=True):
            symbols.potentials[pattern].x.array[:] = u
        if direction is not None:
            symbols.direction.x.array[:] = symbols.space.cells.local(direction)

    def _at_nodes(self, form: Form, what: str) -> Array:
        integrals = finite(assemble(form), self._symbols, what)
        return integrals / (self._operator.unit * self._symbols.space.weights)


def finite(values: Array, symbols: Symbols, what: str) -> Array:
    """This rank's values, if every rank's are finite. `what` is what an error calls them."""
    if not math.isfinite(symbols.space.sum(values.sum())):
        raise NotFinite(
            f"the quantity {symbols.name} has {what} that are not finite; "
            "keep what is under a root, a logarithm or a fraction bar above 0"
        )
    return values
