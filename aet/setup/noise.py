"""Noise on the reconstruction's mesh: y = H + level·‖H‖ e/‖e‖, for each current."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.interfaces import implements
from aet.base.text import fraction
from aet.data.noise_level import check_level
from aet.data.norms import norms
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Space
from aet.setup.protocols import MayHaveOutliers, Noise


def has_outliers(noise: Noise) -> bool:
    return implements(noise, MayHaveOutliers) and noise.outliers


@dataclass(frozen=True)
class Gaussian:
    """Gaussian noise: y = H + level·‖H‖·e/‖e‖, with an independent standard normal e at each node.

    For noise of your own, derive from this class and replace `draw`.

    Args:
        level: The noise's norm divided by that of the exact data, for each row of the data. 0.02 is 2 %. For
            measured data, None takes the level from the file, or else estimates it.
        seed: The seed of the random numbers. All methods and rank counts get the same noise from it.
    """

    level: float | None = 0.02
    seed: int = 0
    outliers: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.level is not None:
            object.__setattr__(self, "level", fraction(self.level, "noise.level"))
            check_level(self.level, "noise.level")
        require(self.seed >= 0, "noise.seed", "0 or more", self.seed)

    def draw(self, rng: np.random.Generator, exact: Array) -> Array:
        """The values e for one row of the data. Their size does not matter, since they are scaled.

        Args:
            rng: The generator to draw from.
            exact: That row without noise.
        """
        return rng.standard_normal(len(exact))


@dataclass(frozen=True)
class Impulse(Gaussian):
    """Impulse noise: y = H + level·‖H‖·e/‖e‖, with e = ±1 at a few random nodes and 0 at the rest.

    Args:
        level: The noise's norm divided by that of the exact data, for each row of the data. 0.02 is 2 %.
        seed: The seed of the random numbers. All methods and rank counts get the same noise from it.
        fraction: The share of the nodes that get an impulse.
    """

    fraction: float = 0.1
    outliers: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.fraction <= 1, "noise.fraction", "above 0 and at most 1", self.fraction)

    def draw(self, rng: np.random.Generator, exact: Array) -> Array:
        hit = rng.permutation(len(exact)) < self.fraction * len(exact)
        return np.where(hit, rng.choice([-1.0, 1.0], len(exact)), 0.0)


def add_noise(mesh: Mesh | Space, exact: Array, noise: Noise, p: float) -> Array:
    """Each current has a stream of its own, so more currents leave the earlier draws as they were."""
    noisy = exact.copy()
    for index, row in enumerate(noisy):
        seen = ~np.isnan(row)
        shape = np.zeros_like(row)
        shape[seen] = noise.draw(np.random.default_rng([noise.seed, index]), row[seen])
        if not (np.isfinite(shape).all() and shape.any()):
            raise InputError("the noise model must draw finite values that are not all 0")
        row += (noise.level or 0) * norms(mesh, row, p) / norms(mesh, shape, p) * shape
    return noisy
