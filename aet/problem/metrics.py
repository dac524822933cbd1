"""How far a reconstruction is from the truth."""

import math
from typing import TYPE_CHECKING

import numpy as np

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.geometry.raster import rasters

if TYPE_CHECKING:
    from aet.fem.space import P1Space


class Scorer:
    """A score that is undefined, such as e_TV for a uniform truth, is None."""

    def __init__(self, part: "P1Space | Mesh", truth: Array | None) -> None:
        """For a space, the truth and each σ are a rank's part, and every rank gets the scores."""
        self._part, self._truth = _Undivided(part) if isinstance(part, Mesh) else part, truth
        if truth is not None:
            self._peak, least = self._part.largest(truth), -self._part.largest(-truth)
            self._true_variation = 0.0 if _is_uniform(least, self._peak) else self._part.variation(truth)
            self._true_size = self._part.sum(float(self._part.weights @ truth))

    def errors(self, sigma: Array) -> dict[str, float | None]:
        """e_L1 = ‖σ − σ†‖₁/‖σ†‖₁, e_TV = |TV(σ)/TV(σ†) − 1| and PSNR = 10 log₁₀(max σ†²/MSE) over nodes."""
        if self._truth is None:
            return dict.fromkeys(("e_L1", "e_TV", "PSNR"))
        error, part = sigma - self._truth, self._part
        squared = part.sum(float(error @ error)) / part.size
        return {
            "e_L1": part.sum(float(part.weights @ np.abs(error))) / self._true_size,
            "e_TV": abs(part.variation(sigma) / self._true_variation - 1) if self._true_variation else None,
            "PSNR": 10 * math.log10(self._peak**2 / squared) if squared else None,
        }


def similarity(mesh: Mesh, truth: Array | None, sigma: Array) -> float | None:
    """The mean structural similarity over the pixels inside a 2D mesh."""
    if truth is None or mesh.dimension != 2:
        return None
    from skimage.metrics import structural_similarity

    (raster,) = rasters(mesh)
    images = (raster.image(field, outside=float(np.median(truth))) for field in (truth, sigma))
    span = truth.max() if _is_uniform(truth.min(), truth.max()) else np.ptp(truth)
    _, local = structural_similarity(*images, data_range=span, full=True)
    return float(local.ravel()[raster.inside].mean())


def _is_uniform(least: float, most: float) -> bool:
    return most - least <= 1e-9 * most


class _Undivided:
    """A mesh in the place of a rank's part of it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.weights, self.size = mesh, mesh.weights, len(mesh.points)

    def largest(self, values: Array) -> float:
        return float(values.max())

    def sum(self, value: float) -> float:
        return float(value)

    def variation(self, field: Array) -> float:
        gradient = np.einsum("cdk,ck->cd", self._mesh.hat_gradients, field[self._mesh.cells])
        return float(self._mesh.volumes @ np.linalg.norm(gradient, axis=1))
