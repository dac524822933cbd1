"""What each argument of the Python API takes."""

import logging
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from aet.acquisition.source import Source
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.interfaces import described, require_argument
from aet.data.dataset import Dataset
from aet.fem.settings import Solver
from aet.inverse.iteration import Stop
from aet.inverse.method import Method
from aet.inverse.penalties import PENALTIES
from aet.inverse.problem import Bounds
from aet.physics import QUANTITIES, Quantity
from aet.reconstruction.iterate import Callback
from aet.reconstruction.measures import check_names
from aet.reconstruction.scores import Score
from aet.setup.protocols import DriveSource, FluxSource, MeshPhantom, MeshSource, Noise, Phantom

log = logging.getLogger(__name__)

MESHES = "an aet.Mesh, a DOLFINx mesh or a source of meshes"
# Each argument in words, and the protocols or classes that it may follow.
_ARGUMENTS: dict[str, tuple[str, list[type]]] = {
    "phantom": ('a phantom, such as aet.phantom("geometry") or a function of points', [Phantom, MeshPhantom]),
    "mesh": (f'{MESHES}, such as aet.Disk() or aet.MeshFile("tank.msh")', [MeshSource]),
    "quantity": (
        f"a quantity, such as aet.CurrentDensity(), or one of the names {', '.join(QUANTITIES)}",
        [Quantity],
    ),
    "known_rim": ("a number", [Real]),
    "currents": (
        "a drive, such as aet.LinearCurrents() or aet.ElectrodeCurrents()",
        [FluxSource, DriveSource],
    ),
    "noise": ("a noise model, such as aet.Gaussian(level=0.02)", [Noise]),
    "ultrasound": ("None or aet.Ultrasound(...)", [Source]),
    "path": ("the path of a data file", [str, PathLike]),
    "data": ("a dataset, from aet.simulate or aet.load", [Dataset]),
    "method": ("a method, such as aet.TPG()", [Method]),
    "penalty": ("a penalty, such as aet.L1() or aet.TV()", PENALTIES),
    "stop": ("aet.Stop(...)", [Stop]),
    "bounds": ("aet.Bounds(lower, upper)", [Bounds]),
    "solver": ("aet.Solver(...)", [Solver]),
    "callback": ("None or a function of an aet.Iterate", [Callback]),
    "scores": ('None or a dictionary, such as {"e_L2": aet.L2Error()}', [Mapping]),
    "uncertainty": ("True or False", [bool, np.bool_]),
    "p": ("a number", [Real]),
}


def check_arguments(**arguments: object) -> None:
    """Refuse an argument that is of the wrong kind, by its name."""
    for name, value in arguments.items():
        allowed, interfaces = _ARGUMENTS[name]
        require_argument(name, value, allowed, interfaces)


def checked_quantity(quantity: Quantity | str) -> Quantity:
    """The quantity itself, also if it is given by its name."""
    found: Any = QUANTITIES.get(quantity, quantity) if isinstance(quantity, str) else quantity
    check_arguments(quantity=found)
    return found


def checked_scores(scores: Mapping[str, Score] | None) -> Mapping[str, Score]:
    """A user's own scores, of which there may be none."""
    if scores is None:
        return {}
    check_arguments(scores=scores)
    check_names(scores)
    for name, score in scores.items():
        require_argument(f"the score {name}", score, "a function of an aet.Iterate", [Score])
    return scores


def checked_field(name: str, field: object, data: Dataset) -> Array:
    """The argument `name` as an array with a number for each node."""
    values = np.asarray(field)
    nodes = len(data.mesh.points)
    is_numeric = values.dtype.kind in "biuf"
    if not is_numeric or values.shape != (nodes,):
        given = f"an array of the shape {values.shape}" if is_numeric and values.ndim else described(field)
        raise InputError(
            f"{name} must be an array with a value for each of the mesh's {nodes} nodes, "
            f"such as a result's sigma, not {given}"
        )
    return values


def checked_conductivity(sigma: Any, data: Dataset) -> Array:
    """One that can be solved for, at each node, from a field or from one number."""
    nodes = len(data.mesh.points)
    is_numeric = np.shape(sigma) in ((), (nodes,)) and np.asarray(sigma).dtype.kind in "biuf"
    if not (is_numeric and (np.isfinite(sigma) & np.greater(sigma, 0)).all()):
        raise InputError(f"sigma must be positive and finite: one number, or one for each of {nodes} nodes")
    return np.full(nodes, sigma, float)


def checked_sigma(sigma: object, data: Dataset) -> Array:
    """As `checked_field`. One that seems to be in a method's units gets a warning."""
    values = checked_field("sigma", sigma, data)
    if data.sigma_true is not None:
        median = np.median(values)
        expected = np.median(data.sigma_true)
        if data.background != 1 and abs(median - 1) < abs(median - expected) / 4:
            log.warning(
                "sigma's median is %.3g, and the truth's %.3g; a method's own σ is relative, "
                "so multiply it by problem.background",
                median,
                expected,
            )
    return values
