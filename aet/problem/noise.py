"""Noise on the reconstruction's mesh: y = H + level·‖H‖ e/‖e‖, for each current."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.text import fraction
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Space, normal_norm


def norms(mesh: Mesh | Space, fields: Array, p: float) -> Array:
    """The L^p norm of each row, leaving out NaN."""
    return np.asarray((np.abs(np.nan_to_num(fields)) ** p @ mesh.weights) ** (1 / p))


def check_level(level: float, key: str) -> None:
    require(level >= 0, key, "0 or more and below 1 (0.02 or 2% is two per cent)", level)
    require(
        level < 1,
        key,
        f"below 1, since it is relative (for {level:g} per cent write {level:g}% or {level / 100:g})",
        level,
    )


@dataclass(frozen=True)
class Gaussian:
    """Independent standard normal e at each node. A subclass changes `draw`.

    A `level` of None is for measured data, where it then comes from the file or is estimated.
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
        """The noise's shape e for one current; its size does not matter."""
        return rng.standard_normal(len(exact))


@dataclass(frozen=True)
class Impulse(Gaussian):
    """e = ±1 at a `fraction` of the nodes, and 0 at the rest."""

    fraction: float = 0.1
    outliers: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.fraction <= 1, "noise.fraction", "above 0 and at most 1", self.fraction)

    def draw(self, rng: np.random.Generator, exact: Array) -> Array:
        hit = rng.permutation(len(exact)) < self.fraction * len(exact)
        return np.where(hit, rng.choice([-1.0, 1.0], len(exact)), 0.0)


def add_noise(mesh: Mesh | Space, exact: Array, noise: Gaussian, p: float) -> Array:
    """Each current has a stream of its own, so more currents leave the earlier draws as they were."""
    noisy = exact.copy()
    for index, row in enumerate(noisy):
        seen, shape = ~np.isnan(row), np.zeros_like(row)
        shape[seen] = noise.draw(np.random.default_rng([noise.seed, index]), row[seen])
        if not (np.isfinite(shape).all() and shape.any()):
            raise InputError("the noise model must draw finite values that are not all 0")
        row += (noise.level or 0) * norms(mesh, row, p) / norms(mesh, shape, p) * shape
    return noisy


def estimate_level(mesh: Mesh, data: Array, p: float, outliers: bool) -> float:
    """The relative level of independent noise, from how far each node lies from its neighbours' mean.

    The median ignores the phantom's edges. It would ignore impulses too, so those are counted apart.
    """
    neighbours, levels = mesh.neighbours(), []
    counts = neighbours.sum(axis=1)
    for row in data:
        jumps = (row - neighbours @ row / counts) / np.sqrt(1 + 1 / counts)
        jumps = np.abs(jumps[~np.isnan(jumps) & (mesh.boundary_weights == 0)])
        if len(jumps) < 20:
            raise InputError("too few neighbouring samples to estimate the noise from; give noise.level")
        size = normal_norm(p) * np.median(jumps) / NormalDist().inv_cdf(0.75)
        if outliers:
            size = np.nanmean(np.abs(row - _neighbourhood_medians(neighbours, row)) ** p) ** (1 / p)
        levels.append(size * (mesh.weights @ ~np.isnan(row)) ** (1 / p) / norms(mesh, row, p))
    return float(np.mean(levels))


def _neighbourhood_medians(neighbours: sparse.csr_array, row: Array) -> Array:
    owners, others = neighbours.tocoo().coords
    ranked = row[others][np.lexsort((row[others], owners))]
    return np.asarray(ranked[(neighbours.indptr[:-1] + neighbours.indptr[1:]) // 2])
