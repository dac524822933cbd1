"""How far a reconstruction is from the truth: the scores that aet ships, and what one of your own must be."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from aet.base.arrays import Array
from aet.base.interfaces import implements
from aet.geometry.mesh import Mesh
from aet.geometry.raster import rasters
from aet.reconstruction.iterate import Iterate


class Score(Protocol):
    def __call__(self, iterate: Iterate, /) -> float | None:
        """One number for the whole body, or None where the score does not apply. Every rank calls it."""


class HasDirection(Protocol):
    """Optional for a score. Without it, lower is better."""

    higher_is_better: ClassVar[bool]


def higher_is_better(score: Score) -> bool:
    return implements(score, HasDirection) and bool(score.higher_is_better)


class ScoringSpace(Protocol):
    """The sums that scores are made of. Each runs over all ranks' nodes."""

    size: int

    def integral(self, values: Array) -> float: ...
    def variation(self, values: Array) -> float: ...
    def sum_of_squares(self, values: Array) -> float: ...
    def largest(self, values: Array) -> float: ...


class MeshSpace:
    """Those sums on a whole mesh, with no need for DOLFINx or MPI."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.size = len(mesh.points)

    def integral(self, values: Array) -> float:
        return float(self.mesh.weights @ values)

    def variation(self, values: Array) -> float:
        gradient = np.einsum("cdk,ck->cd", self.mesh.hat_gradients, values[self.mesh.cells])
        return float(self.mesh.volumes @ np.linalg.norm(gradient, axis=1))

    def sum_of_squares(self, values: Array) -> float:
        return float(values @ values)

    def largest(self, values: Array) -> float:
        return float(values.max())


class TruthScore(ABC):
    """A score that compares σ with the truth, and does not apply without one."""

    higher_is_better: ClassVar[bool] = False
    needs_whole_mesh: ClassVar[bool] = False

    def __call__(self, iterate: Iterate) -> float | None:
        return None if iterate.truth is None else self.compare(iterate.sigma, iterate.truth, iterate.space)

    @abstractmethod
    def compare(self, sigma: Array, truth: Array, space: Any) -> float | None:
        """The score of `sigma` against `truth`, by the sums of their `ScoringSpace`."""


class L1Error(TruthScore):
    """‖σ − σ†‖₁/‖σ†‖₁."""

    def compare(self, sigma: Array, truth: Array, space: ScoringSpace) -> float:
        return space.integral(np.abs(sigma - truth)) / space.integral(truth)


class L2Error(TruthScore):
    """A score: the relative L² error ‖σ − σ†‖₂/‖σ†‖₂, where σ† is the true conductivity."""

    def compare(self, sigma: Array, truth: Array, space: ScoringSpace) -> float:
        return math.sqrt(space.integral((sigma - truth) ** 2) / space.integral(truth**2))


class VariationError(TruthScore):
    """|TV(σ)/TV(σ†) − 1|, which a uniform truth leaves undefined."""

    def compare(self, sigma: Array, truth: Array, space: ScoringSpace) -> float | None:
        if _is_uniform(truth, space):
            return None
        return abs(space.variation(sigma) / space.variation(truth) - 1)


class PSNR(TruthScore):
    """10 log₁₀(max σ†²/MSE), with the mean squared error taken over the nodes."""

    higher_is_better = True

    def compare(self, sigma: Array, truth: Array, space: ScoringSpace) -> float | None:
        mean_square = self.mean_square(sigma - truth, space)
        return 10 * math.log10(space.largest(truth) ** 2 / mean_square) if mean_square else None

    def mean_square(self, error: Array, space: ScoringSpace) -> float:
        return space.sum_of_squares(error) / space.size


class IntegratedPSNR(PSNR):
    """A score: 10 log₁₀(max σ†²/MSE) in dB, where σ† is the true conductivity.

    The mean squared error is taken over the body, so a region counts for no more where the nodes crowd.
    """

    def mean_square(self, error: Array, space: ScoringSpace) -> float:
        return space.integral(error**2) / space.integral(np.ones_like(error))


class SSIM(TruthScore):
    """The mean structural similarity over the pixels inside a 2D mesh."""

    higher_is_better = True
    needs_whole_mesh = True

    def compare(self, sigma: Array, truth: Array, space: MeshSpace) -> float | None:
        if space.mesh.dimension != 2:
            return None
        from skimage.metrics import structural_similarity

        (raster,) = rasters(space.mesh)
        outside = float(np.median(truth))
        span = truth.max() if _is_uniform(truth, space) else np.ptp(truth)
        _, local = structural_similarity(
            raster.image(truth, outside), raster.image(sigma, outside), data_range=span, full=True
        )
        return float(local.ravel()[raster.inside].mean())


def _is_uniform(truth: Array, space: ScoringSpace) -> bool:
    most = space.largest(truth)
    least = -space.largest(-truth)
    return most - least <= 1e-9 * most


def on_whole_mesh(
    scores: Mapping[str, TruthScore], sigma: Array, truth: Array | None, mesh: Mesh
) -> dict[str, float | None]:
    """The values of the scores for a σ at all the mesh's nodes."""
    space = MeshSpace(mesh)
    return {
        name: None if truth is None else each.compare(sigma, truth, space) for name, each in scores.items()
    }
