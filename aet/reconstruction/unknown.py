"""What a method seeks: where σ is held, whether it is σ or log σ, and where the search starts.

Each function makes one problem of another, so all of this holds for any method and penalty.
"""

from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.text import rough_percent
from aet.inverse.composition import Chain, Map, Tangent, pointwise
from aet.inverse.parametrisation import Parametrisation
from aet.inverse.problem import InverseProblem, KnownBounds, Operator
from aet.reconstruction.scaled import ScaledProblem

# The bounds of the unknown lie this far inside, so that no rounding takes σ beyond its own.
_ROUNDING = 1e-14


def holding_known(scaled: ScaledProblem) -> ScaledProblem:
    """The problem with its dataset's known σ held.

    The bounds hold it there, so every prox does. The operators take no notice of σ at those nodes either, so
    no method spends its step on them, and one that ignores the bounds still solves the right problem.
    """
    known = scaled.data.known
    if known is None:
        return scaled
    if not np.isnan(known).any():
        raise InputError(
            "σ is known at every node, so nothing is left to find; see data.known_rim and sigma_known"
        )
    space = scaled.space
    problem = scaled.problem
    bounds = KnownBounds(
        lower=problem.bounds.lower,
        upper=problem.bounds.upper,
        known=space.restrict(known) / scaled.background,
    )

    def where_free(change: Array) -> Array:
        space.check(change, "direction")
        return np.asarray(bounds.free * change)

    def hold(sigma: Array) -> Tangent:
        space.check(sigma, "sigma")
        return Tangent(np.where(bounds.free, sigma, bounds.known), derivative=where_free, adjoint=where_free)

    return replace(scaled, problem=replace(_preceded(problem, Map(hold)), bounds=bounds))


def starting_from(scaled: ScaledProblem, initial: Array) -> ScaledProblem:
    """`initial` is σ at all nodes, in the data's units."""
    space = scaled.space
    bounds = scaled.problem.bounds
    start = space.restrict(initial) / scaled.background
    is_beyond = ~np.isclose(start, bounds.clip(start)) & bounds.free
    if (share := space.sum(float(is_beyond.sum())) / space.size) and space.comm.rank == 0:
        warn_of_input(
            "initial lies beyond bounds.lower or bounds.upper at %s of the nodes, and is cut off there; "
            "its median is %.3g and the background %.3g",
            rough_percent(share),
            np.median(initial),
            scaled.background,
        )
    return replace(scaled, problem=replace(scaled.problem, start=start))


def parametrised(scaled: ScaledProblem, parameter: Parametrisation) -> ScaledProblem:
    """The same problem, with its operators, bounds and start in terms of this parametrisation's unknown."""
    problem = scaled.problem
    if parameter == problem.parameter:
        return scaled

    def to_conductivity(unknown: Array) -> Tangent:
        sigma = parameter.conductivity(unknown)
        return pointwise(sigma, slope=sigma / parameter.per_log(unknown))

    lower, upper = parameter.unknown(np.array([problem.bounds.lower, problem.bounds.upper]))
    known = np.where(problem.bounds.free, np.nan, problem.uniform)
    in_its_terms = replace(
        _preceded(problem, Map(to_conductivity)),
        parameter=parameter,
        bounds=KnownBounds(lower + _ROUNDING, upper - _ROUNDING, known=parameter.unknown(known)),
        start=None if problem.start is None else parameter.unknown(problem.start),
    )
    return replace(scaled, problem=in_its_terms)


def _preceded(problem: InverseProblem, first: Operator) -> InverseProblem:
    equations = [replace(each, operator=Chain(first, each.operator)) for each in problem.equations]
    return replace(problem, equations=equations)
