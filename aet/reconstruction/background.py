"""The background conductivity that the data imply, which checks a given one or stands in for it."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.inverse.iteration import Stop, last_state
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds
from aet.physics import is_power_density, name_of
from aet.reconstruction.scaled import ScaledProblem

log = logging.getLogger(__name__)

_PILOT_SWEEPS = 40
# A given background is looked into if a uniform fit is off by this factor.
_QUESTIONED = 1.25
# It gets a warning if the closer look is off by this one.
_REFUTED = 1.6
# A gain that is off by this factor spoils the image's contrast.
WRONG_SCALE = 1.2
_MOST_FITS = 6
# One fit changes the background by this factor at most.
_WIDEST_STEP = 1e4
# Known values on less than this share of the body hardly fix an open scale.
_LITTLE = 0.05
# The part of the body within this many extents of its boundary is taken to be mostly of the background.
_OUTER = 0.08
# An image shows that part only within this many extents of where the boundary is driven.
_REACHED = 0.2


def find_background(data: Dataset, scaled_by: Callable[[float], ScaledProblem]) -> float:
    """The dataset's own, if it has one. `scaled_by` gives its problem for any background."""
    given = data.background
    is_simulated = data.measured_model_error is not None
    if is_power_density(data.quantity):
        if given and is_simulated:
            return given
        implied = _uniform_fit(scaled_by(given or 1.0))
        if data.drive.depends_on_background:
            implied = _uniform_fit(scaled_by(implied))
    else:
        first_guess = scaled_by(given or _typical_known(data))
        if not _exponents(first_guess).any():
            return _with_open_scale(data)
        if given and is_simulated:
            return given
        implied = _uniform_fit_of_any_quantity(first_guess, scaled_by)
    is_plausible = given and is_within_factor(implied / given, _QUESTIONED)
    if not (is_plausible or data.has_reference):
        implied = _along_the_rim(scaled_by(implied))
    if not given:
        log.warning("no data.background is given; estimated %.4g from the data", implied)
    elif are_at_odds(implied, given):
        log.warning(
            "the data imply a background of about %.3g, not %.3g; check data.background, "
            "the currents' amplitude and the units%s",
            implied,
            given,
            ", and if those are right, set data.calibrate=true" if data.signals and data.sound_speed else "",
        )
    return given or implied


def are_at_odds(found: float, given: float) -> bool:
    """Whether two backgrounds differ by so much that one of them is likely a mistake."""
    return not is_within_factor(found / given, _REFUTED)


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
    uniform = scaled.problem.initial
    excesses = [
        scaled.observation.excess(pattern, equation, equation.operator.linearize(uniform).value)
        for pattern, equation in enumerate(scaled.problem.equations)
    ]
    return scaled.background * float(np.median(excesses)) ** -scaled.data.drive.exponent


def _exponents(scaled: ScaledProblem) -> Array:
    """The power of σ's scale that each row's size goes with, or 0 for a row that hardly feels that scale."""
    space = scaled.space
    # Some quantities vanish in a uniform body.
    rough = space.restrict(np.random.default_rng(0).uniform(0.7, 1.4, space.size))
    observed = np.array([equation.observed for equation in scaled.problem.equations])

    def sizes(rows: Array) -> Array:
        return np.array([space.norm(row) for row in rows * observed])

    of_uniform = scaled.interior_data(np.ones_like(rough))
    of_rough = scaled.interior_data(rough)
    of_doubled = scaled.interior_data(2 * rough)
    # A row tells the scale if doubling σ changes it more than that mild roughening does.
    tells = sizes(of_doubled - of_rough) > sizes(of_rough - of_uniform)
    with np.errstate(all="ignore"):  # a row may be 0
        exponents = np.log2(sizes(of_doubled) / sizes(of_rough))
    return np.where(tells & np.isfinite(exponents), exponents, 0)


def _uniform_fit_of_any_quantity(scaled: ScaledProblem, scaled_by: Callable[[float], ScaledProblem]) -> float:
    """As `_uniform_fit`, by the telling row that looks most like a uniform body's."""
    space = scaled.space
    for _ in range(_MOST_FITS):  # one is enough if the data go with a power of σ
        fits = []
        uniform = scaled.interior_data(scaled.problem.initial)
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
        if is_within_factor(factor, _QUESTIONED):
            return scaled.background * factor
        scaled = scaled_by(scaled.background * factor)
    return scaled.background


def _with_open_scale(data: Dataset) -> float:
    """The background for data that cannot tell it, with a warning if that leaves σ's scale open."""
    known = replace(data, known_rim=0.0).known
    has_values = known is not None
    share = 0.0 if known is None else float(np.average(np.isfinite(known), weights=data.mesh.weights))
    cause = f"the quantity {name_of(data.quantity)} hardly changes when σ is scaled under this drive"
    if not (has_values or data.known_rim):
        log.warning(
            "%s, and nothing fixes that scale, so σ is found only up to a factor; "
            "set data.known_rim, or give sigma_known in the data file",
            cause,
        )
    elif not (has_values or data.background):
        log.warning("%s, so σ is found only as a multiple of the rim's; give data.background", cause)
    elif not data.background:
        log.warning("no data.background is given; took %.4g, the median of sigma_known", _typical_known(data))
    if 0 < share < _LITTLE and not data.known_rim:
        log.warning(
            "%s, and sigma_known covers only %s of the body, so the scale is uncertain; "
            "set data.known_rim and data.background too",
            cause,
            rough_percent(share),
        )
    return data.background or _typical_known(data)


def _typical_known(data: Dataset) -> float:
    """The median of the σ that is known, or 1."""
    known = data.known
    return 1.0 if known is None else float(np.nanmedian(known))


def _along_the_rim(scaled: ScaledProblem) -> float:
    """The median of a short, rough reconstruction along the driven boundary, or as near as it has data."""
    mesh = scaled.data.mesh
    problem = replace(scaled.problem, bounds=Bounds())
    pilot = last_state(problem, TPG(), L2(), Stop(max_sweeps=_PILOT_SWEEPS))
    modelled = scaled.observation.modelled
    rim = scaled.data.drive.driven(mesh) if modelled.all() else mesh.grown(~modelled) & modelled
    return scaled.background * float(np.median(scaled.space.gather(pilot.sigma)[rim]))
