"""Bodies that are drawn from a seed."""

import math
import random
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, Literal

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import require

# A seed stands for one body for good, so none of these may change. Lengths are in extents of the mesh.
_COUNT = (3, 6)
_FARTHEST_CENTRE = 0.28
_SEMI_AXES = (0.08, 0.18)
_LOG_CONTRAST = (0.3, 1.0)
# A bump's standard deviation along each axis, as a share of that semi-axis.
_BUMP_WIDTH = 0.7
# Bumps that overlap add up to this logarithm at most.
_HIGHEST_BUMP = 1.5


@dataclass(frozen=True)
class RandomPhantom:
    """Three to six random ellipses or ellipsoids in a background of 1, with contrasts of 1.35 to 2.7.

    Args:
        seed: It gives the same body on any mesh and machine.
        kind: The inclusions are flat for "blocky", and Gaussian bumps for "smooth". "mixed" is the product
            of those two bodies.
    """

    seed: int = 0
    kind: Literal["blocky", "smooth", "mixed"] = "blocky"
    background: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        is_count = isinstance(self.seed, Integral) and self.seed >= 0
        require(is_count, "phantom.seed", "a whole number, 0 or more", self.seed)
        require(
            self.kind in ("blocky", "smooth", "mixed"), "phantom.kind", "blocky, smooth or mixed", self.kind
        )

    def __call__(self, points: Array) -> Array:
        flat = np.zeros(len(points))
        bumps = np.zeros(len(points))
        if self.kind != "smooth":
            for log_contrast, squared_radii in _inclusions(2 * int(self.seed), points):
                flat[squared_radii <= 1] = log_contrast
        if self.kind != "blocky":
            for log_contrast, squared_radii in _inclusions(2 * int(self.seed) + 1, points):
                bumps += log_contrast * np.exp(-squared_radii / (2 * _BUMP_WIDTH**2))
        return np.exp(flat + _HIGHEST_BUMP * np.tanh(bumps / _HIGHEST_BUMP))


def _inclusions(seed: int, points: Array) -> list[tuple[float, Array]]:
    """Each one's log σ, and each point's squared distance from its centre, in its semi-axes."""
    draw = random.Random(seed).random  # the one stream that Python promises to keep

    def between(low: float, high: float) -> float:
        return low + (high - low) * draw()

    dimension = points.shape[1]
    found = []
    for _ in range(int(between(_COUNT[0], _COUNT[1] + 1))):
        centre = np.ones(dimension)
        while np.linalg.norm(centre) > 1:
            centre = np.array([between(-1, 1) for _ in range(dimension)])
        semi_axes = np.array([between(*_SEMI_AXES) for _ in range(dimension)])
        angle = between(0, math.pi)
        turn = np.eye(dimension)
        turn[:2, :2] = [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
        offsets = (points - _FARTHEST_CENTRE * centre) @ turn / semi_axes
        sign = 1 if draw() < 0.5 else -1
        found.append((sign * between(*_LOG_CONTRAST), (offsets**2).sum(axis=1)))
    return found
