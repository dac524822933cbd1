"""How far a reconstruction is from the truth."""

import math

import numpy as np

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh, corner_matrix
from aet.geometry.raster import rasters


class Scorer:
    """A score that is undefined, such as e_TV for a uniform truth, is None."""

    def __init__(self, mesh: Mesh, truth: Array | None) -> None:
        self._mesh, self._truth = mesh, truth
        if truth is not None:
            corners = np.tile(mesh.cells, (mesh.dimension, 1))
            self._gradient = corner_matrix(mesh.hat_gradients.transpose(1, 0, 2), corners, len(mesh.points))
            self._true_variation = self._variation(truth) if np.ptp(truth) > 1e-9 * truth.max() else 0.0

    def errors(self, sigma: Array) -> dict[str, float | None]:
        """e_L1 = ‖σ − σ†‖₁/‖σ†‖₁, e_TV = |TV(σ)/TV(σ†) − 1| and PSNR = 10 log₁₀(max σ†²/MSE) over nodes."""
        if self._truth is None:
            return dict.fromkeys(("e_L1", "e_TV", "PSNR"))
        error, weights = sigma - self._truth, self._mesh.weights
        squared = float(np.mean(error**2))
        return {
            "e_L1": float(weights @ np.abs(error) / (weights @ self._truth)),
            "e_TV": abs(self._variation(sigma) / self._true_variation - 1) if self._true_variation else None,
            "PSNR": 10 * math.log10(self._truth.max() ** 2 / squared) if squared else None,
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

    def _variation(self, field: Array) -> float:
        gradient = (self._gradient @ field).reshape(self._mesh.dimension, -1)
        return float(self._mesh.volumes @ np.sqrt(np.einsum("dc,dc->c", gradient, gradient)))
