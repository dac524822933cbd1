"""What each argument of the Python API takes."""

from numbers import Real
from os import PathLike

import numpy as np

from aet.acquisition.source import Source
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.interfaces import described, require_argument
from aet.data.dataset import Dataset
from aet.fem.settings import Solver
from aet.geometry.mesh import Mesh
from aet.inverse.iteration import Stop
from aet.inverse.method import Method
from aet.inverse.penalties import Penalty
from aet.inverse.problem import Bounds
from aet.reconstruction.iterate import Callback
from aet.setup.protocols import DriveSource, FluxSource, MeshSource, Noise, Phantom

# Each argument in words, and the protocols or classes that it may follow.
_ARGUMENTS: dict[str, tuple[str, list[type]]] = {
    "phantom": ('a phantom, such as aet.phantom("geometry") or a function of points', [Phantom]),
    "mesh": ('a source of meshes, such as aet.Disk() or aet.MeshFile("tank.msh")', [MeshSource]),
    "currents": (
        "a drive, such as aet.LinearCurrents() or aet.ElectrodeCurrents()",
        [FluxSource, DriveSource],
    ),
    "noise": ("a noise model, such as aet.Gaussian(level=0.02)", [Noise]),
    "ultrasound": ("None or aet.Ultrasound(...)", [Source]),
    "path": ("the path of a data file", [str, PathLike]),
    "data": ("a dataset, from aet.simulate or aet.load", [Dataset]),
    "method": ("a method, such as aet.TPG()", [Method]),
    "penalty": ("a penalty, such as aet.L1() or aet.TV()", [Penalty]),
    "stop": ("aet.Stop(...)", [Stop]),
    "bounds": ("aet.Bounds(lower, upper)", [Bounds]),
    "solver": ("aet.Solver(...)", [Solver]),
    "callback": ("None or a function of an aet.Iterate", [Callback]),
    "p": ("a number", [Real]),
}


def check_arguments(**arguments: object) -> None:
    """Refuse an argument that is of the wrong kind, by its name."""
    for name, value in arguments.items():
        allowed, interfaces = _ARGUMENTS[name]
        require_argument(name, value, allowed, interfaces)


def checked_sigma(sigma: object, mesh: Mesh) -> Array:
    """As an array, if it has a number for each node."""
    values = np.asarray(sigma)
    is_numeric = values.dtype.kind in "biuf"
    if not is_numeric or values.shape != (len(mesh.points),):
        given = f"an array of the shape {values.shape}" if is_numeric and values.ndim else described(sigma)
        raise InputError(
            f"sigma must be an array with a value for each of the mesh's {len(mesh.points)} nodes, "
            f"such as a result's sigma, not {given}"
        )
    return values
