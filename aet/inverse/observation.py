"""Data that are a linear map of the power density, such as ultrasound signals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aet.base.arrays import Array
from aet.inverse.composition import Tangent
from aet.inverse.problem import Space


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
class Sensor:
    """An observation as an operator, for the end of a `Chain`."""

    observation: Observation

    @property
    def codomain(self) -> Space:
        return self.observation.space

    def linearize(self, sigma: Array) -> "_Sensed":
        observation = self.observation
        return _Sensed(
            observation(sigma), derivative=observation, adjoint=observation.adjoint, interior=sigma
        )


@dataclass(frozen=True, eq=False)
class _Sensed(Tangent):
    interior: Array
