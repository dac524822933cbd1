"""How the unknown m that a method seeks gives σ. Both are 1 in the background."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aet.base.arrays import Array


class Parametrisation(Protocol):
    """A rising map m ↦ σ, which acts on each node alone."""

    def conductivity(self, unknown: Array) -> Array:
        """σ, as a multiple of the background.

        Args:
            unknown: m, such as a state's `sigma`.
        """

    def unknown(self, sigma: Array) -> Array:
        """The m that stands for this σ.

        Args:
            sigma: As a multiple of the background.
        """

    def per_log(self, unknown: Array) -> Array:
        """dm / d log σ, which is the change of m that goes with a relative change of σ."""


@dataclass(frozen=True)
class Linear:
    """m = σ."""

    def conductivity(self, unknown: Array) -> Array:
        return unknown

    def unknown(self, sigma: Array) -> Array:
        return sigma

    def per_log(self, unknown: Array) -> Array:
        return unknown


@dataclass(frozen=True)
class Logarithmic:
    """m = 1 + log σ. Near the background it agrees with σ, so methods and penalties keep their defaults."""

    def conductivity(self, unknown: Array) -> Array:
        return np.exp(unknown - 1)

    def unknown(self, sigma: Array) -> Array:
        with np.errstate(divide="ignore"):  # σ = 0 lies below every bound
            return 1 + np.log(sigma)

    def per_log(self, unknown: Array) -> Array:
        return np.ones_like(unknown)


# By the values of the key `parameter`.
PARAMETRISATIONS: dict[str, Parametrisation] = {"linear": Linear(), "log": Logarithmic()}
