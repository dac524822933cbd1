"""Data that are a linear map of the power density, such as ultrasound signals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aet.base.arrays import Array
from aet.inverse.problem import Linearization, Operator, Space


class Observation(Protocol):
    """From a rank's nodes into `space`, with a norm of about 1. `adjoint` is for the two inner products."""

    @property
    def space(self) -> Space: ...
    def __call__(self, density: Array) -> Array: ...
    def adjoint(self, dual: Array) -> Array: ...


class SampleSpace(Space):
    """Equally weighted values, all of them on every rank. Their L² norm is their root mean square."""

    def __init__(self, count: int) -> None:
        self.weights, self.dimension = np.full(count, 1 / count), 0

    def sum(self, value: float) -> float:
        return float(value)


@dataclass(frozen=True)
class Observed:
    """The operator σ ↦ observation(H(σ))."""

    density: Operator
    observation: Observation

    def linearize(self, sigma: Array) -> "ObservedLinearization":
        return ObservedLinearization(self.density.linearize(sigma), self.observation)


class ObservedLinearization:
    def __init__(self, density: Linearization, observation: Observation) -> None:
        self.density, self._observation, self.value = density, observation, observation(density.value)

    def derivative(self, direction: Array) -> Array:
        return self._observation(self.density.derivative(direction))

    def adjoint(self, dual: Array) -> Array:
        return self.density.adjoint(self._observation.adjoint(dual))


def nodal_values(forward: Linearization) -> Array:
    """The interior quantity behind the data, whatever they are."""
    return (forward.density if isinstance(forward, ObservedLinearization) else forward).value
