"""The map of where a result can be trusted, and how well it foretells the error if there is a truth."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array
from aet.base.determined import DETERMINED_BELOW
from aet.reconstruction.scaled import ScaledProblem
from aet.uncertainty.posterior import Posterior, Screened

# The map is of log σ averaged over this width, in extents: the standard deviation of the averaging kernel.
# Meshes in 3D are coarser. It is never below the nodes' spacing, at which nothing would be averaged.
WIDTH = {2: 0.02, 3: 0.04}
_DRAWS = 24
# So few draws would leave the map mottled. Its logarithm is therefore smoothed over so many times `WIDTH`.
_MAP_WIDTHS = 1.5
# Of the solves of the PDE. At 1e-3, their errors change the map by a tenth.
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Alike on every rank.

    Attributes:
        deviation: The standard deviation of the averaged log σ, on the whole mesh. It is 0 where σ is known.
        measures: Those of the map that apply, by their names in `MEASURES`.
        has_converged: Whether the iteration for the draws has.
    """

    deviation: Array
    measures: dict[str, float]
    has_converged: bool


def map_uncertainty(scaled: ScaledProblem, unknown: Array, show: Callable[[int], None]) -> Uncertainty:
    """At this value of the problem's unknown. `show` is given each iteration's number."""
    began = time.perf_counter()
    scaled.forget()
    with scaled.system.tightened(_TOLERANCE):
        draws, has_converged = Posterior(scaled, unknown).draws(_DRAWS, show)
    space = scaled.space
    width = max(WIDTH[space.dimension], scaled.problem.spacing)
    average = _smoother(scaled, width)
    free = np.ones(space.owned) * scaled.problem.bounds.free
    variance = np.mean(average(draws) ** 2, axis=0)
    # Known nodes have no part in their neighbours' means.
    sums, shares = _smoother(scaled, _MAP_WIDTHS * WIDTH[space.dimension])(
        np.array([free * np.log(variance.clip(1e-30)), free])
    )
    deviation = space.gather(free * np.exp(free * sums / shares.clip(1e-30) / 2))

    weights = scaled.data.mesh.weights
    measures = {
        "determined_share": float(weights @ (deviation < DETERMINED_BELOW) / weights.sum()),
        "uncertainty_width": width,
        "uncertainty_seconds": time.perf_counter() - began,
    }
    if scaled.data.sigma_true is not None and (scaled.data.sigma_true > 0).all():
        truth = space.restrict(scaled.data.sigma_true) / scaled.background
        errors = np.abs(space.gather(average(np.log(scaled.conductivity(unknown) / truth)[None])[0]))
        is_sought = deviation > 0
        measures |= _against_errors(deviation[is_sought], errors[is_sought], weights[is_sought])
    return Uncertainty(deviation, measures, has_converged)


def _smoother(scaled: ScaledProblem, width: float) -> Callable[[Array], Array]:
    """(1 − ℓ²Δ)⁻¹, whose kernel has the variance 2ℓ² along each axis."""
    operator = Screened(scaled, diffusion=width**2 / 2, reaction=1.0)

    def smooth(fields: Array) -> Array:
        return operator.solve(scaled.space.weights * fields)

    return smooth


def _against_errors(deviation: Array, errors: Array, weights: Array) -> dict[str, float]:
    """Those that are defined. A result without error has no correlation, say."""
    measures = {"within_two_deviations": float(np.average(errors <= 2 * deviation, weights=weights))}
    is_certain = deviation <= np.quantile(deviation, 0.5, weights=weights, method="inverted_cdf")
    if errors[is_certain].any() and not is_certain.all():
        certain, uncertain = (
            np.average(errors, weights=weights * half) for half in (is_certain, ~is_certain)
        )
        ranks = np.argsort(np.argsort([deviation, errors]))
        measures["error_correlation"] = float(np.asarray(np.corrcoef(ranks))[0, 1])
        measures["error_ratio"] = float(uncertain / certain)
    return measures
