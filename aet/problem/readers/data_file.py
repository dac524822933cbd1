"""NPZ and MATLAB files in the layout of `fields.npz`."""

from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.files import check_version
from aet.problem.dataset import Dataset
from aet.problem.noise import check_level
from aet.problem.readers.arrays import read_arrays
from aet.problem.readers.mesh_check import checked_mesh

_REQUIRED = ("points", "cells", "power_density", "currents")
_OPTIONAL = (
    "noise_level",
    "model_error",
    "background",
    "outliers",
    "sigma_true",
    "exact_power_density",
    "format_version",
)


def read_dataset(path: Path) -> Dataset:
    """A noise level that the file does not give is NaN."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a data file must end in .npz, .mat, .csv, .tsv or .txt")
    found = read_arrays(path, lambda name: name.lower() in _REQUIRED + _OPTIONAL)
    stored = {name.lower(): np.asarray(array, dtype=float) for name, array in found.items() if array.size}
    check_version(_scalar(stored, "format_version", 1), "it")
    if missing := [name for name in _REQUIRED if name not in stored]:
        raise InputError(
            f"it lacks the numeric arrays {', '.join(missing)}; for a MATLAB struct, use save -struct"
        )

    points = _rows_of(stored["points"], "points", (2, 3))
    mesh, kept = checked_mesh(points, _cells(stored["cells"], len(points), path.suffix.lower() == ".mat"))
    names = ("power_density", "currents", "exact_power_density", "sigma_true")
    fields = {name: _fields(stored[name], name, len(points))[:, kept] for name in names if name in stored}
    data, exact, truth = fields["power_density"], fields.get("exact_power_density"), fields.get("sigma_true")
    for name in fields.keys() - {"sigma_true"}:
        if len(fields[name]) != len(data):
            raise InputError(
                f"the shapes do not match: {name} has {len(fields[name])} rows, power_density {len(data)}"
            )
    currents = np.where(mesh.boundary_weights > 0, fields["currents"], 0.0)
    if np.isinf(data).any() or not np.isfinite(currents).all():
        raise InputError("power_density must be finite or NaN, and currents finite on the boundary")
    if exact is not None and not np.isfinite(exact[~np.isnan(data)]).all():
        raise InputError("exact_power_density must be finite wherever power_density is")
    if truth is not None and not (len(truth) == 1 and (np.isfinite(truth) & (truth > 0)).all()):
        raise InputError("sigma_true must be one field of positive conductivities")

    level, background = _scalar(stored, "noise_level", np.nan), _scalar(stored, "background", None)
    model_error = stored.get("model_error", np.zeros(1)).ravel()
    require(
        len(model_error) in (1, len(data)),
        "model_error",
        "one number, or one for each current",
        model_error.shape,
    )
    check_level(0 if np.isnan(level) else level, "noise_level")
    for each in model_error:
        check_level(float(each), "model_error")
    require(background is None or 0 < background < np.inf, "background", "above 0", background)
    outliers = bool(_scalar(stored, "outliers", False))
    return Dataset(
        mesh,
        data,
        currents,
        level,
        model_error,
        background,
        outliers,
        None if truth is None else truth[0],
        exact,
    )


def _scalar(stored: dict[str, Array], name: str, default: Any) -> Any:
    if name not in stored:
        return default
    require(stored[name].size == 1, name, "one number", f"an array of shape {stored[name].shape}")
    return stored[name].item()


def _rows_of(array: Array, name: str, widths: tuple[int, int]) -> Array:
    if array.ndim != 2 or not set(array.shape) & set(widths):
        raise InputError(
            f"{name} must have {widths[0]} or {widths[1]} columns (or rows), not the shape {array.shape}"
        )
    return array if array.shape[1] in widths else array.T


def _cells(array: Array, nodes: int, from_matlab: bool) -> Indices:
    cells = _rows_of(array, "cells", (3, 4))
    if not ((cells == np.round(cells)) & (np.abs(cells) < 2**53)).all():
        raise InputError("cells must hold whole node numbers")
    one_based = cells.min() >= 1 and (from_matlab or cells.max() == nodes)
    return cells.astype(np.int64) - int(one_based)


def _fields(array: Array, name: str, nodes: int) -> Array:
    array = np.atleast_2d(array)
    if array.ndim != 2 or nodes not in array.shape:
        raise InputError(f"the shapes do not match: {name} is {array.shape}, but there are {nodes} points")
    return array if array.shape[1] == nodes else array.T
