"""From a dataset to the problem that is solved: its model, sound speed, background and known σ."""

from dataclasses import replace
from functools import partial

import numpy as np

from aet.base.errors import InputError, require
from aet.data.dataset import Dataset
from aet.fem.forward import model_of
from aet.fem.settings import Solver
from aet.inverse.iteration import Stop
from aet.inverse.problem import Bounds
from aet.physics import name_of
from aet.reconstruction.background import find_background
from aet.reconstruction.echo_checks import check_echoes
from aet.reconstruction.known import holding_known
from aet.reconstruction.observations import Acoustic, DataModel, Nodal
from aet.reconstruction.ordering import OrderedSpace
from aet.reconstruction.scaled import ScaledProblem, scale


def prepare(
    data: Dataset, p: float, stop: Stop = Stop(), bounds: Bounds = Bounds(), solver: Solver = Solver()
) -> ScaledProblem:
    """The scaled problem of a dataset that every rank holds. Each rank keeps its own nodes' part.

    Args:
        data: The dataset, in the user's units.
        p: Interior data are compared in the L^p norm.
        stop: Has τ of the discrepancy principle, and whether that is used.
        bounds: The box that σ stays in.
        solver: Settings of the linear solves.
    """
    require(p > 1, "p", "above 1", p)
    data.check_shapes()
    model = model_of(data.mesh, data.drive, data.quantity, solver)
    if model.rows != len(data.measured):
        raise InputError(
            f"the data have {len(data.measured)} rows, but the quantity {name_of(data.quantity)} "
            f"has {model.rows} for {len(data.drive)} patterns"
        )
    space = OrderedSpace(model.assembly.space)
    scale_by = partial(scale, tau=stop.tau, bounds=bounds, solver=solver)
    observation: DataModel
    known_fault = data.known_fault
    if data.signals:
        acoustic = Acoustic.of(data, data.signals, space)
        as_stated = scale_by(data, model, acoustic, data.background or 1.0)
        uniform = as_stated.interior_data(np.ones(space.owned))
        acoustic, known_fault = check_echoes(acoustic, uniform, as_stated.units)
        del as_stated  # so that its factor is freed before the next is made
        data = replace(data, signals=acoustic.signals)
        observation = acoustic
    else:
        observation = Nodal(data, space, p)
    background = find_background(data, partial(scale_by, data, model, observation))
    scaled = holding_known(scale_by(data, model, observation, background, known_fault=known_fault))
    return scaled if stop.discrepancy else replace(scaled, problem=scaled.problem.without_discrepancy())
