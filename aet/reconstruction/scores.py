"""How far a reconstruction is from the truth.

`SCORES` is the one list of them. The history, `result.json`, MLflow, the tables and `score=` all follow it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.geometry.raster import rasters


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


def l1_error(sigma: Array, truth: Array, space: ScoringSpace) -> float:
    """‖σ − σ†‖₁/‖σ†‖₁."""
    return space.integral(np.abs(sigma - truth)) / space.integral(truth)


def variation_error(sigma: Array, truth: Array, space: ScoringSpace) -> float | None:
    """|TV(σ)/TV(σ†) − 1|, which a uniform truth leaves undefined."""
    if _is_uniform(truth, space):
        return None
    return abs(space.variation(sigma) / space.variation(truth) - 1)


def psnr(sigma: Array, truth: Array, space: ScoringSpace) -> float | None:
    """10 log₁₀(max σ†²/MSE), with the mean squared error taken over the nodes."""
    mean_square = space.sum_of_squares(sigma - truth) / space.size
    return 10 * math.log10(space.largest(truth) ** 2 / mean_square) if mean_square else None


def ssim(sigma: Array, truth: Array, space: MeshSpace) -> float | None:
    """The mean structural similarity over the pixels inside a 2D mesh."""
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


@dataclass(frozen=True)
class Score:
    """A measure of quality, and how to show it.

    Attributes:
        measure: A function of σ, the truth and their space, which gives None where it is undefined.
        label: Its name on a figure's axis. Between dollar signs, it heads a LaTeX table's column too.
        digits: The decimals that a table shows.
        is_error: Whether lower is better. The report draws the errors' curves, on a logarithmic axis.
        every_sweep: If false, only the last σ is scored, and `measure` gets a `MeshSpace`.
        is_headline: Whether a run's last line and the report's trends show it.
        is_beyond_paper: Whether a table with only the paper's two methods leaves it out.
    """

    measure: Callable[[Array, Array, Any], float | None]
    label: str
    digits: int
    is_error: bool = True
    every_sweep: bool = True
    is_headline: bool = False
    is_beyond_paper: bool = False

    def __call__(self, sigma: Array, truth: Array | None, space: ScoringSpace) -> float | None:
        return None if truth is None else self.measure(sigma, truth, space)


SCORES = {
    "e_L1": Score(l1_error, label="$e_{L^1}$", digits=5, is_headline=True),
    "e_TV": Score(variation_error, label="$e_{TV}$", digits=5),
    "PSNR": Score(psnr, label="PSNR (dB)", digits=2, is_error=False, is_headline=True),
    "SSIM": Score(ssim, label="SSIM", digits=3, is_error=False, every_sweep=False, is_beyond_paper=True),
}
SWEEP_SCORES = {name: score for name, score in SCORES.items() if score.every_sweep}
FINAL_SCORES = [name for name in SCORES if name not in SWEEP_SCORES]
HEADLINE_SCORES = [name for name, score in SCORES.items() if score.is_headline]


def on_whole_mesh(
    names: Iterable[str], sigma: Array, truth: Array | None, mesh: Mesh
) -> dict[str, float | None]:
    """These scores, of a σ at all the mesh's nodes."""
    return {name: SCORES[name](sigma, truth, MeshSpace(mesh)) for name in names}
