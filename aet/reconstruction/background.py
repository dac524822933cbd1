"""The background conductivity that the data imply, which checks a given one or stands in for it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.base.ratios import is_within_factor
from aet.data.dataset import Dataset
from aet.inverse.iteration import Stop, last_state
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds
from aet.physics import is_power_density
from aet.reconstruction.preparation import UnscaledProblem
from aet.reconstruction.scaled import ScaledProblem

_PILOT_SWEEPS = 40
# A uniform body that fits the data within this factor of a background confirms it.
_CONFIRMED = 1.25
_MOST_FITS = 6
# One fit changes the background by this factor at most.
_WIDEST_STEP = 1e4
# The part of the body within this many extents of its boundary is taken to be mostly of the background.
_OUTER = 0.08
# An image shows that part only within this many extents of where the boundary is driven.
_REACHED = 0.2


@dataclass(frozen=True)
class Background:
    """The conductivity that a run divides σ by, and starts from unless it is given a start.

    Attributes:
        given: The dataset's own, if it has one.
        implied: The estimate from the data. None is made for simulated data with a given one.
        is_scale_open: Whether the data hardly change when σ is scaled, so that they imply none.
    """

    value: float
    given: float | None = None
    implied: float | None = None
    is_scale_open: bool = False


def find_background(problem: UnscaledProblem) -> Background:
    """The dataset's own if it has one, and otherwise the one that the data imply."""
    data = problem.data
    given = data.background
    if is_power_density(data.quantity):
        if given and data.is_simulated:
            return Background(given, given)
        implied = _uniform_fit(problem.scaled(given or 1.0))
        if data.drive.depends_on_background:
            implied = _uniform_fit(problem.scaled(implied))
    else:
        known = data.known
        first_guess = problem.scaled(given or (1.0 if known is None else float(np.nanmedian(known))))
        if not _exponents(first_guess).any():
            return Background(first_guess.background, given, is_scale_open=True)
        if given and data.is_simulated:
            return Background(given, given)
        implied = _uniform_fit_of_any_quantity(problem, first_guess)
    is_confirmed = given and is_within_factor(implied / given, _CONFIRMED)
    if not (is_confirmed or data.has_reference):
        implied = _along_the_rim(problem.scaled(implied))
    return Background(given or implied, given, implied)


def outer_conductivity(data: Dataset, sigma: Array) -> float:
    """The background that an image shows: the median of σ, given at all nodes, near the boundary."""
    mesh = data.mesh
    depth = min(data.known_rim or _OUTER, _OUTER)
    to_driven, _ = KDTree(mesh.points[data.drive.driven(mesh)]).query(mesh.points)
    is_outer = mesh.near_boundary(depth * mesh.extent) & (to_driven < _REACHED * mesh.extent)
    is_outer &= data.drive.modelled(mesh)
    return float(np.median(sigma[is_outer] if is_outer.any() else sigma))


def _uniform_fit(scaled: ScaledProblem) -> float:
    """The σ of the uniform body whose data are as large as these."""
    uniform = scaled.problem.uniform
    excesses = [
        scaled.observation.excess(pattern, equation, equation.operator.linearize(uniform).value)
        for pattern, equation in enumerate(scaled.problem.equations)
    ]
    return scaled.background * float(np.median(excesses)) ** -scaled.data.drive.exponent


def _exponents(scaled: ScaledProblem) -> Array:
    """For each row, the e for which ‖H(cσ)‖ = cᵉ‖H(σ)‖. It is 0 for a row that hardly depends on c."""
    space = scaled.space
    # Some quantities vanish in a uniform body.
    rough = space.restrict(np.random.default_rng(0).uniform(0.7, 1.4, space.size))
    observed = np.array([equation.observed for equation in scaled.problem.equations])

    def sizes(rows: Array) -> Array:
        return np.array([space.norm(row) for row in rows * observed])

    of_uniform = scaled.interior_data(np.ones_like(rough))
    of_rough = scaled.interior_data(rough)
    of_doubled = scaled.interior_data(2 * rough)
    # A row depends on the scale if doubling σ changes it more than that mild roughening does.
    depends = sizes(of_doubled - of_rough) > sizes(of_rough - of_uniform)
    with np.errstate(all="ignore"):  # a row may be 0
        exponents = np.log2(sizes(of_doubled) / sizes(of_rough))
    return np.where(depends & np.isfinite(exponents), exponents, 0)


def _uniform_fit_of_any_quantity(problem: UnscaledProblem, scaled: ScaledProblem) -> float:
    """As `_uniform_fit`, from one row. Of those that depend on σ's scale, it is nearest to the model's."""
    space = scaled.space
    for _ in range(_MOST_FITS):  # one is enough if the data go with a power of σ
        fits = []
        uniform = scaled.interior_data(scaled.problem.uniform)
        for equation, row, exponent in zip(
            scaled.problem.equations, uniform, _exponents(scaled), strict=True
        ):
            modelled = space.norm(row * equation.observed)
            measured = space.norm(equation.data)
            if modelled and exponent:
                likeness = space.inner(row, equation.data) / (modelled * measured)
                fits.append((likeness, math.log(measured / modelled) / exponent))
        _, logarithm = max(fits, default=(0, 0))
        factor = math.exp(np.clip(logarithm, -math.log(_WIDEST_STEP), math.log(_WIDEST_STEP)))
        if is_within_factor(factor, _CONFIRMED):
            return scaled.background * factor
        scaled = problem.scaled(scaled.background * factor)
    return scaled.background


def _along_the_rim(scaled: ScaledProblem) -> float:
    """The median of a short, rough reconstruction along the driven boundary, or as near as it has data."""
    mesh = scaled.data.mesh
    problem = replace(scaled.problem, bounds=Bounds())
    pilot = last_state(problem, TPG(), L2(), Stop(max_sweeps=_PILOT_SWEEPS))
    modelled = scaled.observation.modelled
    rim = scaled.data.drive.driven(mesh) if modelled.all() else mesh.grown(~modelled) & modelled
    return scaled.background * float(np.median(scaled.space.gather(pilot.sigma)[rim]))
