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

    def __init__(self, mesh: Mesh, truth: Array | None, part: "P1Space | None" = None) -> None:
        """part: `errors` then gets each rank's part of σ, on every rank."""
        self._mesh, self._truth, self._part = mesh, truth, part or _Whole(mesh)
        if truth is not None:
            self._own, self._peak = self._part.restrict(truth), float(truth.max())
            self._true_variation = (
                self._part.variation(self._own) if np.ptp(truth) > 1e-9 * self._peak else 0.0
            )
            self._true_size = self._part.sum(float(self._part.weights @ self._own))

    def errors(self, sigma: Array) -> dict[str, float | None]:
        """e_L1 = ‖σ − σ†‖₁/‖σ†‖₁, e_TV = |TV(σ)/TV(σ†) − 1| and PSNR = 10 log₁₀(max σ†²/MSE) over nodes."""
        if self._truth is None:
            return dict.fromkeys(("e_L1", "e_TV", "PSNR"))
        error, part = sigma - self._own, self._part
        squared = part.sum(float(error @ error)) / len(self._truth)
        return {
            "e_L1": part.sum(float(part.weights @ np.abs(error))) / self._true_size,
            "e_TV": abs(part.variation(sigma) / self._true_variation - 1) if self._true_variation else None,
            "PSNR": 10 * math.log10(self._peak**2 / squared) if squared else None,
        }

    def similarity(self, sigma: Array) -> float | None:
        """The mean structural similarity over the pixels inside a 2D mesh."""
        if self._truth is None or self._mesh.dimension != 2:
            return None
        from skimage.metrics import structural_similarity

        (raster,) = rasters(self._mesh)
        images = (
            raster.image(field, outside=float(np.median(self._truth))) for field in (self._truth, sigma)
        )
        span = np.ptp(self._truth) if self._true_variation else self._truth.max()
        _, local = structural_similarity(*images, data_range=span, full=True)
        return float(local.ravel()[raster.inside].mean())


class _Whole:
    """A mesh in the place of a rank's part of it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.weights = mesh, mesh.weights

    def restrict(self, field: Array) -> Array:
        return field

    def sum(self, value: float) -> float:
        return float(value)

    def variation(self, field: Array) -> float:
        gradient = np.einsum("cdk,ck->cd", self._mesh.hat_gradients, field[self._mesh.cells])
        return float(self._mesh.volumes @ np.linalg.norm(gradient, axis=1))
