"""A field that the user gives beside the data, such as a start, carried to the nodes of the mesh."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np

import aet
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import names_a_run
from aet.base.interfaces import described, implements
from aet.base.text import reading
from aet.fem.ranks import from_first_rank
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh
from aet.geometry.scattered import box
from aet.readers.result_file import read_field
from aet.setup.image import Image
from aet.setup.phantoms import evaluate
from aet.setup.protocols import MeshPhantom


class Result(Protocol):
    """σ at the nodes of a mesh of its own, as a `Reconstruction` has it."""

    @property
    def mesh(self) -> Mesh: ...
    @property
    def sigma(self) -> Array: ...


def conductivity_on(given: object, mesh: Mesh, key: str) -> Array:
    """From a file, a run, a result, a phantom or nodal values. All ranks must call this together.

    Args:
        given: The value of the key. A picture's file is read as `Image` reads it.
        mesh: The whole mesh.
        key: For errors.
    """
    values = _field_on(given, mesh, key, Image)
    if wrong := np.count_nonzero(values <= 0):
        raise InputError(f"{key} must be a conductivity above 0, but at {wrong} nodes it is not")
    return values


def picture_on(given: object, mesh: Mesh, key: str) -> Array:
    """As `conductivity_on`, for values of any sign and unit. Only their shape counts."""
    return _field_on(given, mesh, key, partial(Image, range=(1, 2)))


def _field_on(given: Any, mesh: Mesh, key: str, image: Callable[[Path], Image]) -> Array:
    try:
        users_code = [given] if callable(given) else []
        values = from_first_rank(partial(_values, given, mesh, image), parts=users_code)
    except InputError as error:
        message = f"{key}: {error}"
        if isinstance(given, str | PathLike) and "phantom." in message:
            message += f". For those keys, write '{key}={{_target_:aet.Image,path:FILE,KEY:VALUE}}'"
        raise InputError(message) from error.__cause__
    if wrong := np.count_nonzero(~np.isfinite(values)):
        raise InputError(f"{key} must be finite, but at {wrong} nodes it is not")
    return values


def _values(given: Any, mesh: Mesh, image: Callable[[Path], Image]) -> Array:
    if isinstance(given, str | PathLike):
        given = _opened(given, image)
    if implements(given, Result):
        return _interpolated(given, mesh)
    if implements(given, MeshPhantom):
        given = given.on(mesh)
    if callable(given):
        return evaluate(given, mesh, mesh.points)
    values = np.asarray(given, object if isinstance(given, list | tuple) else None)
    if values.shape != (len(mesh.points),) or np.asarray(given).dtype.kind not in "biuf":
        found = (
            f"an array of {values.dtype} with the shape {values.shape}" if values.ndim else described(given)
        )
        raise InputError(
            f"give a file, a result, or a number for each of the mesh's {len(mesh.points)} nodes, not {found}"
        )
    return values.astype(float)


def _opened(name: str | PathLike[str], image: Callable[[Path], Image]) -> object:
    if names_a_run(name):  # only from Python, and only then is the store loaded
        return aet.load_run(str(name))
    with reading(path := Path(name)):
        field = read_field(path)
    return image(path) if field is None else field


def _interpolated(result: Result, mesh: Mesh) -> Array:
    own = result.mesh
    if np.array_equal(own.points, mesh.points):
        return np.array(result.sigma, float)
    if own.dimension != mesh.dimension:
        raise InputError(f"its mesh is {own.dimension}D, but this run's is {mesh.dimension}D")
    interpolation, _ = Locator(own).interpolation(mesh.points)
    back, _ = Locator(mesh).interpolation(own.points)
    gaps = np.concatenate([interpolation @ own.points - mesh.points, back @ mesh.points - own.points])
    # The rim of the coarser mesh cuts corners, but by less than a cell.
    if np.linalg.norm(gaps, axis=1).max() > max(own.spacing, mesh.spacing):
        raise InputError(
            f"its mesh spans {box(own.points)}, and is not of the same body as this run's, "
            f"{box(mesh.points)}; check their shapes and units"
        )
    return np.asarray(interpolation @ result.sigma)
