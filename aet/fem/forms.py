"""A quantity's forms, with the derivatives that UFL takes of them. All are in the user's units."""

from collections.abc import Iterable
from typing import Any

from aet import physics
from aet.base.errors import InputError, first_line
from aet.base.interfaces import described
from aet.fem.backend import dolfinx, ufl
from aet.fem.jit import compile_form
from aet.fem.space import P1Space
from aet.physics import Expression, Form, Quantity


class Symbols:
    """The functions that the forms are written in, and the quantity's expressions in them.

    Attributes:
        sigma: σ.
        potentials: u_i, for each pattern.
        direction: A change κ of σ, or the weight ω of the data in an adjoint.
        partners: For each pattern, the change of u_i along κ, or its adjoint potential for ω.
        expressions: q, for each equation.
    """

    def __init__(self, space: P1Space, quantity: Quantity, patterns: int) -> None:
        self.space = space
        self.name = physics.name_of(quantity)
        self.sigma = dolfinx.fem.Function(space.functions, name="sigma")
        self.potentials = [dolfinx.fem.Function(space.functions, name=f"u{k + 1}") for k in range(patterns)]
        self.direction = dolfinx.fem.Function(space.functions)
        self.partners = [dolfinx.fem.Function(space.functions) for _ in range(patterns)]
        self.expressions = self._expressions(quantity)

    def compile(self, form: Form) -> Any:
        """A form that holds one of the expressions."""
        try:
            return compile_form(form, self.space.comm)
        except (ValueError, TypeError, RuntimeError, ufl.algorithms.check_arities.ArityMismatch) as error:
            raise self.refusal(f"gives a form that cannot be compiled: {first_line(error)}") from error

    def refusal(self, cause: str) -> InputError:
        return InputError(f"the quantity {self.name} {cause}")

    def _expressions(self, quantity: Quantity) -> list[Expression]:
        try:
            returned: Any = quantity(self.sigma, list(self.potentials))
            is_list = isinstance(returned, Iterable) and not isinstance(returned, ufl.core.expr.Expr | str)
            expressions = list(returned) if is_list else [returned]
        except InputError:
            raise
        except Exception as error:  # a user's code can raise anything
            cause = f"{type(error).__name__}: {first_line(error)}"
            raise self.refusal(f"failed on {len(self.potentials)} potentials with {cause}") from error
        if returned is None or not expressions:
            raise self.refusal("returns no expression; it must return a list with one for each equation")
        for number, expression in enumerate(expressions, 1):
            if fault := self._fault(expression):
                raise self.refusal(f"returns {fault}, as its expression {number}")
        return expressions

    def _fault(self, expression: Expression) -> str:
        if isinstance(expression, ufl.Form):
            return "an integral where it must leave out dx"
        if not isinstance(expression, ufl.core.expr.Expr):
            return f"{described(expression)} where it must return a UFL expression"
        if expression.ufl_shape or expression.ufl_free_indices:
            kind = "vector" if len(expression.ufl_shape + expression.ufl_free_indices) == 1 else "tensor"
            return f"a {kind} where it must return a scalar, such as one component or the length"
        if isinstance(expression, ufl.classes.Condition):
            return "a condition where it must return a number, as ufl.conditional does"
        if set(ufl.domain.extract_domains(expression)) - {self.space.domain.ufl_domain()}:
            return "a value on another mesh, where it must use sigma.function_space.mesh"
        if not any(depends_on(expression, function) for function in [self.sigma, *self.potentials]):
            return "a value that depends on neither σ nor a potential"
        return ""


def depends_on(expression: Expression, function: Expression) -> bool:
    """Whether its derivative by the function is anything but 0."""
    slope = ufl.derivative(expression, function, ufl.TestFunction(function.function_space))
    return not isinstance(ufl.algorithms.expand_derivatives(slope), ufl.classes.Zero)


class EquationForms:
    """One expression q(σ, u), and what its derivative and its adjoint are assembled from.

    With a(σ, u, v) for the weak form, a change κ of σ changes each potential u by the u' for which
    a(σ, u', v) = −∂_σ a[κ]. The adjoint of all that is ∂_σ of the Lagrangian  ∫ qω + Σ a(σ, u, λ),
    where each λ makes the Lagrangian stationary in its u:  a(σ, v, λ) = −∂_u ∫ qω [v].

    Attributes:
        patterns: Those whose potentials enter q.
        value: ∫ q φ_j.
        sources: For each of those patterns, ∂_σ a[κ].
        change: The change of `value` along κ and the u'.
        loads: For each of those patterns, ∂_u ∫ qω.
        gradient: ∂_σ of the Lagrangian.
    """

    def __init__(self, symbols: Symbols, expression: Expression) -> None:
        self.patterns = [k for k, u in enumerate(symbols.potentials) if depends_on(expression, u)]
        sigma = symbols.sigma
        potentials = [symbols.potentials[k] for k in self.patterns]
        partners = [symbols.partners[k] for k in self.patterns]
        kappa = omega = symbols.direction
        hat = ufl.TestFunction(symbols.space.functions)

        value = physics.measurement(expression, hat)
        sources = [ufl.derivative(physics.conduction(sigma, u, hat), sigma, kappa) for u in potentials]
        change = ufl.derivative(value, [sigma, *potentials], [kappa, *partners])

        weighted = physics.measurement(expression, omega)
        loads = [ufl.derivative(weighted, u, hat) for u in potentials]
        constraints = [physics.conduction(sigma, u, v) for u, v in zip(potentials, partners, strict=True)]
        gradient = ufl.derivative(weighted + sum(constraints), sigma, hat)

        self.value = symbols.compile(value)
        self.sources = [symbols.compile(form) for form in sources]
        self.change = symbols.compile(change)
        self.loads = [symbols.compile(form) for form in loads]
        self.gradient = symbols.compile(gradient)
