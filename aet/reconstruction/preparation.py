"""From a dataset to the problem that is solved: its observation, its sound speed and its background."""

from dataclasses import replace
from functools import partial

import numpy as np

from aet.base.errors import require
from aet.data.dataset import Dataset
from aet.fem.settings import Solver
from aet.fem.space import relative_space
from aet.inverse.iteration import Stop
from aet.inverse.problem import Bounds
from aet.reconstruction.background import find_background
from aet.reconstruction.observations import Acoustic, DataModel, Nodal
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.scaled import ScaledProblem, scale
from aet.reconstruction.sound_speed import check_sound_speed


def prepare(
    data: Dataset, p: float, tau: float = Stop.tau, bounds: Bounds = Bounds(), solver: Solver = Solver()
) -> ScaledProblem:
    """The scaled problem of a dataset that every rank holds. Each rank keeps its own nodes' part.

    Args:
        data: The dataset, in the user's units.
        p: Power densities are compared in the L^p norm.
        tau: τ of the discrepancy principle.
        bounds: The box that σ stays in.
        solver: Settings of the linear solves.
    """
    require(p > 1, "p", "above 1", p)
    data.check_shapes()
    space = OrderedSpace(relative_space(data.mesh))
    scale_by = partial(scale, tau=tau, bounds=bounds, solver=solver)
    observation: DataModel
    known_fault = data.known_fault
    if data.signals:
        acoustic = Acoustic.of(data, data.signals, space)
        uniform = scale_by(data, acoustic, data.background or 1.0).power_densities(np.ones(space.owned))
        acoustic, known_fault = check_sound_speed(acoustic, uniform)
        data = replace(data, signals=acoustic.signals)
        observation = acoustic
    else:
        observation = Nodal(data, space, p)
    background = find_background(data, partial(scale_by, data, observation))
    return scale_by(data, observation, background, known_fault=known_fault)
