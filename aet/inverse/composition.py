"""Operators that are made of others. Reordering, holding, log σ and sensing are maps round the model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from aet.base.arrays import Array
from aet.base.interfaces import implements
from aet.inverse.problem import Linearization, Operator, Space


@dataclass(frozen=True, eq=False)
class Tangent:
    """A `Linearization` that is given by its parts."""

    value: Array
    derivative: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]


def pointwise(value: Array, slope: Array) -> Tangent:
    """The linearisation of a map whose value at each node depends on that node alone."""

    def times_slope(change: Array) -> Array:
        return slope * change

    return Tangent(value, derivative=times_slope, adjoint=times_slope)


@dataclass(frozen=True)
class Map:
    """An `Operator` that is given by its function `linearize`."""

    linearize: Callable[[Array], Linearization]


class HasCodomain(Protocol):
    """Optional for an operator. It names the space of its values, and None is that of the nodes."""

    @property
    def codomain(self) -> Space | None: ...


class HasInterior(Protocol):
    """Optional for a linearisation whose value may not be at the nodes."""

    @property
    def interior(self) -> Array: ...


class TakesMany(Protocol):
    """Optional for a linearisation that is faster with many directions or duals at once."""

    def derivatives(self, directions: Iterable[Array]) -> list[Array]: ...
    def adjoints(self, duals: Iterable[Array]) -> list[Array]: ...


def derivatives(forward: Linearization, directions: Iterable[Array]) -> list[Array]:
    if implements(forward, TakesMany):
        return forward.derivatives(directions)
    return [forward.derivative(each) for each in directions]


def adjoints(forward: Linearization, duals: Iterable[Array]) -> list[Array]:
    if implements(forward, TakesMany):
        return forward.adjoints(duals)
    return [forward.adjoint(each) for each in duals]


def codomain_of(operator: Operator) -> Space | None:
    return operator.codomain if implements(operator, HasCodomain) else None


def nodal_values(forward: Linearization) -> Array:
    """The interior quantity behind the data, whatever they are."""
    return forward.interior if implements(forward, HasInterior) else forward.value


class Chain:
    """The operator that applies these in turn, from the first to the last."""

    def __init__(self, *operators: Operator) -> None:
        self._operators = operators
        self.codomain = codomain_of(operators[-1])

    def linearize(self, sigma: Array) -> "ChainRule":
        links = []
        value = sigma
        for operator in self._operators:
            links.append(operator.linearize(value))
            value = links[-1].value
        return ChainRule(links)


class ChainRule:
    """The linearisation of a `Chain`."""

    def __init__(self, links: list[Linearization]) -> None:
        self._links = links
        self.value = links[-1].value
        self.interior = nodal_values(links[-1])

    def derivative(self, direction: Array) -> Array:
        for link in self._links:
            direction = link.derivative(direction)
        return direction

    def adjoint(self, dual: Array) -> Array:
        for link in reversed(self._links):
            dual = link.adjoint(dual)
        return dual

    def derivatives(self, directions: Iterable[Array]) -> list[Array]:
        for link in self._links:
            directions = derivatives(link, directions)
        return list(directions)

    def adjoints(self, duals: Iterable[Array]) -> list[Array]:
        for link in reversed(self._links):
            duals = adjoints(link, duals)
        return list(duals)
