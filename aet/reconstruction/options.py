"""The keys `parameter` and `holdout`, which are checked before anything is solved."""

from collections.abc import Collection
from numbers import Real

from aet.base.errors import InputError, require
from aet.inverse.parametrisation import PARAMETRISATIONS

VALIDATION = "validation"


def check_parameter(parameter: object) -> None:
    is_known = isinstance(parameter, str) and parameter in PARAMETRISATIONS
    require(is_known, "parameter", " or ".join(PARAMETRISATIONS), parameter)


def further_scores(own_scores: Collection[str], holdout: float) -> list[str]:
    """The names of the scores that a run has beside those of every run."""
    require(isinstance(holdout, Real) and 0 <= holdout < 1, "holdout", "0 or more, and below 1", holdout)
    if not holdout:
        return [*own_scores]
    if VALIDATION in own_scores:
        raise InputError(f"scores.{VALIDATION} needs another name, since holdout gives a score of that name")
    return [*own_scores, VALIDATION]
