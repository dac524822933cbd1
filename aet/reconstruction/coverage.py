"""Warnings of the parts of a body about which the data say little."""

import logging
from collections.abc import Sequence

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.text import rough_percent
from aet.geometry.mesh import Mesh
from aet.geometry.places import where
from aet.inverse.method import Method
from aet.inverse.misfit import Misfit
from aet.inverse.variational import Variational
from aet.reconstruction.scaled import ScaledProblem

log = logging.getLogger(__name__)

# A smaller share of the body is not worth a warning.
_NOTABLE = 0.05
# As a share of the mean strength of the data: almost none, and little enough for one TV weight to erase it.
_POWERLESS = 0.03
_WEAK = 0.2
_ADVICE = "uncertainty=true maps where σ is determined"


def warn_of_blind_parts(scaled: ScaledProblem, interior: Sequence[Array], method: Method) -> None:
    """`interior` is the model's quantity for each equation, at some σ that is not far from the result."""
    problem = scaled.problem
    space = scaled.space
    mesh = scaled.data.mesh
    strength = space.gather(Misfit(problem, robust=False).strength(interior))
    is_sought = space.gather(np.ones(space.owned) * problem.bounds.free) > 0
    is_seen = scaled.observation.seen()
    if space.comm.rank > 0:
        return
    # Next to electrodes the strength is nearly singular, and would swamp the mean.
    usual = np.average(strength, weights=mesh.weights * scaled.observation.modelled)
    is_unseen = is_sought & ~is_seen
    is_powerless = is_sought & is_seen & (strength < _POWERLESS * usual)
    if is_unseen.any():  # scattered gaps leave no part unseen
        is_unseen &= _share(mesh, is_unseen & ~mesh.grown(is_seen)) > _NOTABLE / 2
    for part, fault in ((is_unseen, "has no data"), (is_powerless, "gets almost no power")):
        if (share := _share(mesh, part)) > _NOTABLE:
            log.warning("%s of the body %s, %s; %s", rough_percent(share), fault, where(mesh, part), _ADVICE)
    is_uniform = isinstance(method, Variational) and method.weighting == "uniform"
    if is_uniform and _share(mesh, is_sought & is_seen & (strength < _WEAK * usual)) > 0.25:
        log.warning("the data are very uneven in strength, so method.weighting=local may give a better image")


def _share(mesh: Mesh, nodes: Mask) -> float:
    return float(mesh.weights @ nodes / mesh.weights.sum())
