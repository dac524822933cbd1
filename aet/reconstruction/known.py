"""Holding σ where it is known, whatever the method and the penalty.

The bounds hold it there, so every prox does. The operators take no notice of σ at those nodes either, so no
method spends its step on them, and one that ignores the bounds still solves the right problem.
"""

from dataclasses import dataclass, replace

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.inverse.observation import Observed
from aet.inverse.problem import KnownBounds, Linearization, Operator
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.scaled import ScaledProblem


def holding_known(scaled: ScaledProblem) -> ScaledProblem:
    """The problem with its dataset's known σ held."""
    known = scaled.data.known
    if known is None:
        return scaled
    if not np.isnan(known).any():
        raise InputError(
            "σ is known at every node, so nothing is left to find; see data.known_rim and sigma_known"
        )
    space = scaled.space
    problem = scaled.problem
    bounds = KnownBounds(
        lower=problem.bounds.lower,
        upper=problem.bounds.upper,
        known=space.restrict(known) / scaled.background,
    )

    def held(operator: Operator) -> Operator:
        if isinstance(operator, Observed):
            return replace(operator, density=held(operator.density))
        return _HeldOperator(operator, bounds, space)

    equations = [replace(equation, operator=held(equation.operator)) for equation in problem.equations]
    return replace(scaled, problem=replace(problem, bounds=bounds, equations=equations))


@dataclass(frozen=True)
class _HeldOperator:
    operator: Operator
    bounds: KnownBounds
    space: OrderedSpace

    def linearize(self, sigma: Array) -> "_HeldLinearization":
        self.space.check(sigma, "sigma")
        free = self.bounds.free
        forward = self.operator.linearize(np.where(free, sigma, self.bounds.known))
        return _HeldLinearization(forward, free, self.space)


class _HeldLinearization:
    def __init__(self, forward: Linearization, free: Mask, space: OrderedSpace) -> None:
        self._forward = forward
        self._free = free
        self._space = space
        self.value = forward.value

    def derivative(self, direction: Array) -> Array:
        self._space.check(direction, "direction")
        return self._forward.derivative(self._free * direction)

    def adjoint(self, dual: Array) -> Array:
        return self._free * self._forward.adjoint(dual)
