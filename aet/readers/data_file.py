"""NPZ and MATLAB files in the layout of `fields.npz`."""

import difflib
import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.files import check_version
from aet.base.findings import Finding, warn_of_input
from aet.base.limits import MAX_CELLS, MAX_NODES, MAX_VALUES, refuse_above
from aet.data.dataset import (
    DATA_VARIABLES,
    NOTES,
    Dataset,
    check_known,
    check_voltages,
    data_variable,
    refuse_signals,
)
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.kinds import KINDS, kind_of_drive, read_drive
from aet.data.drives.protocol import Drive
from aet.data.noise_level import check_level
from aet.physics import POWER_DENSITY, QUANTITIES, Quantity, is_power_density, name_of
from aet.readers import signal_variables
from aet.readers.arrays import Variable, variables
from aet.readers.axes import as_fields, orientations
from aet.readers.mesh_variables import node_count, read_cells, read_points
from aet.readers.square_patterns import oriented

_DATA = ("power_density", "exact_power_density", "interior_data", "exact_interior_data")
_FIELDS = (*_DATA, "sigma_true", "sigma_known", *(kind.file_variables[0] for kind in KINDS))
_DRIVES = [name for kind in KINDS for name in kind.file_variables]
# A run's own fields.npz has these too.
_RESULTS = (
    "sigma",
    "sigma_uncertainty",
    "fitted_power_density",
    "fitted_interior_data",
    "fitted_signals",
    "electrode_voltages",
)
_REQUIRED = ("points", "cells")
_OPTIONAL = (
    "noise_level",
    "model_error",
    "background",
    "outliers",
    "noise_grain",
    "known_rim",
    "doubtful",
    "measured_voltages",
    "measured_model_error",
    "used_sound_speed",
    "format_version",
    NOTES,
)
_KNOWN = (*_REQUIRED, *_OPTIONAL, *_FIELDS, *signal_variables.NAMES, *_DRIVES)


def read_dataset(
    path: Path, quantity: Quantity = POWER_DENSITY, contact_impedance: Array | None = None
) -> Dataset:
    """A noise level that the file does not give is NaN. A `contact_impedance` replaces the file's."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a data file must end in .npz, .mat, .csv, .tsv or .txt")
    given = {} if contact_impedance is None else {"contact_impedance": contact_impedance}
    stored = _read(path, quantity, given)
    is_own = "format_version" in stored
    points = read_points(stored["points"], path)
    mesh, kept = read_cells(points, stored["cells"], path)
    if unused := len(points) - len(kept):
        warn_of_input("%s: %d points belong to no cell, so their data are dropped; check cells", path, unused)
    fields = {name: as_fields(stored[name], len(points))[:, kept] for name in _FIELDS if name in stored}
    variable = data_variable(quantity)
    density = fields.get(variable)
    exact = fields.get(f"exact_{variable}")
    truth = fields.get("sigma_true")
    known = fields.get("sigma_known")
    signals = (
        None
        if density is not None
        else signal_variables.read_signals(mesh, kept, len(points), stored, is_own)
    )
    data, kind = (signals.values, "signals") if signals else (fields[variable], variable)
    drive = read_drive(mesh, stored | fields)
    if isinstance(drive, Electrodes):
        drive = oriented(drive, mesh, density, path, is_own)
    # How many rows another quantity has is checked once its expressions are known.
    patterns = drive if is_power_density(quantity) else None
    for name, rows in {drive.variable: patterns, f"exact_{variable}": exact}.items():
        if rows is not None and len(rows) != len(data):
            raise InputError(f"the shapes do not match: {name} has {len(rows)} rows, {kind} {len(data)}")
    if np.isinf(data).any():
        raise InputError(f"{variable} must be finite or NaN")
    if exact is not None and not signals and not np.isfinite(exact[~np.isnan(data)]).all():
        raise InputError(f"exact_{variable} must be finite wherever {variable} is")
    if known is not None:
        require(len(known) == 1, "sigma_known", "one field", f"{len(known)} fields")
        check_known(known[0])
    if truth is not None and not (len(truth) == 1 and (np.isfinite(truth) & (truth > 0)).all()):
        raise InputError("sigma_true must be one field of positive conductivities")

    level = _scalar(stored, "noise_level", np.nan)
    background = _scalar(stored, "background", None)
    model_error = stored.get("model_error", np.zeros(1)).ravel()
    require(
        len(model_error) in (1, len(data)),
        "model_error",
        "one number, or one for each row of the data",
        model_error.shape,
    )
    check_level(0 if np.isnan(level) else level, "noise_level")
    for each in model_error:
        # Another quantity may nearly vanish, and be smaller than the model's error.
        if is_power_density(quantity) or not 1 <= each < np.inf:
            check_level(float(each), "model_error")
    require(background is None or 0 < background < np.inf, "background", "above 0", background)
    grain = _scalar(stored, "noise_grain", None)
    require(grain is None or 0 < grain < np.inf, "noise_grain", "above 0", grain)
    notes = _notes(stored.get(NOTES))
    fault = notes.get("known_fault") or "the first of the two steps failed, as it said; recover H again"
    measured_error = stored.get("measured_model_error")
    return Dataset(
        mesh=mesh,
        interior_data=density,
        currents=drive,
        noise_level=level,
        model_error=model_error,
        background=background,
        outliers=bool(_scalar(stored, "outliers", False)),
        sigma_true=None if truth is None else truth[0],
        exact_interior_data=None if signals else exact,
        measured_model_error=None if measured_error is None else measured_error.ravel(),
        signals=signals and replace(signals, fit_sound_speed=bool(notes.get("fit_sound_speed"))),
        noise_grain=grain,
        known_fault=str(fault) if _scalar(stored, "doubtful", False) else "",
        used_sound_speed=_scalar(stored, "used_sound_speed", None),
        quantity=quantity,
        sigma_known=None if known is None else known[0],
        known_rim=_scalar(stored, "known_rim", 0.0),
        measured_voltages=_voltages(stored["measured_voltages"], drive, path)
        if "measured_voltages" in stored
        else None,
        calibration=dict(notes.get("calibration") or {}) or None,
        findings=tuple(Finding(**each) for each in notes.get("findings", ())),
    )


def saved_quantity(path: Path) -> Quantity:
    """The shipped quantity that a file was saved with, and otherwise the power density."""
    if path.suffix.lower() != ".npz":
        return POWER_DENSITY
    with variables(path) as found:
        notes = _notes(next((each.read() for each in found if each.name == NOTES), None))
    return QUANTITIES.get(notes.get("quantity", ""), POWER_DENSITY)


def _notes(codes: Array | None) -> dict[str, Any]:
    return {} if codes is None else dict(json.loads(codes.astype(np.uint8).tobytes()))


def _read(path: Path, quantity: Quantity, given: dict[str, Array]) -> dict[str, Any]:
    """The known variables by their names in lower case, once their headers have passed. `given` ones win."""
    known: dict[str, Variable] = {}
    with variables(path) as found:
        for each in sorted(found, key=lambda each: "." in each.name):
            if each.size and each.field.lower() in _KNOWN:
                first = known.setdefault(each.field.lower(), each)
                if first is not each and ("." in first.name) == ("." in each.name):
                    raise InputError(f"it has both {first.name} and {each.name}; keep one")
        if "format_version" in known:
            check_version(known["format_version"].read(1).item(), "it")
        if "signals" not in known:  # a workspace may have such names for other things
            known = {name: each for name, each in known.items() if name not in signal_variables.NAMES}
        if given and "electrodes" not in known:
            raise InputError("data.contact_impedance needs electrodes, which it does not have")
        required = _REQUIRED + _data_variables(known, quantity) + kind_of_drive(known).file_variables
        if missing := [name for name in required if name not in known and name not in given]:
            names = ", ".join(each.name for each in found)[:200] or "none"
            raise InputError(f"it lacks the numeric arrays {', '.join(missing)}; its variables are {names}")
        if path.suffix.lower() == ".mat":  # a workspace may have a flag as text
            known = {name: each for name, each in known.items() if each.is_numeric or name in required}
        _check_sizes(known)
        unread = (each for each in found if each.size and each not in known.values())
        if dropped := [each for each in unread if each.field not in _RESULTS]:
            warn_of_input("%s: these variables are not read: %s", path, ", ".join(map(_hinted, dropped[:12])))
        return {
            name: each.read(keep_sparse=name == "pressure").astype(float, copy=False)
            for name, each in known.items()
        } | given


def _data_variables(names: Collection[str], quantity: Quantity) -> tuple[str, ...]:
    """Those that the file needs for its kind of data, which must be the quantity's."""
    kinds = [name for name in DATA_VARIABLES if name in names]
    if len(kinds) > 1:
        raise InputError(f"it has two kinds of data, {kinds[0]} and {kinds[1]}; keep one")
    if "signals" in kinds:
        refuse_signals(quantity)
        return signal_variables.needed(names)
    if "interior_data" in kinds and is_power_density(quantity):
        raise InputError(
            "it holds interior_data, so say which quantity they are, as in quantity=current_density"
        )
    if "power_density" in kinds and not is_power_density(quantity):
        raise InputError(
            f"it holds power_density, but the quantity is {name_of(quantity)}, which needs interior_data"
        )
    return (data_variable(quantity),)


def _check_sizes(known: dict[str, Variable]) -> None:
    points = known["points"]
    refuse_above(MAX_NODES, max([*points.shape, points.size // 4]), "nodes")
    refuse_above(MAX_CELLS, known["cells"].size // 4, "cells")
    dense = (each for name, each in known.items() if not (name == "pressure" and each.is_sparse))
    refuse_above(MAX_VALUES, sum(each.size for each in dense), "values")
    nodes = node_count(_squeezed(points.shape) if len(points.shape) > 2 else points.shape)
    if nodes is None:
        return
    for name, each in known.items():
        if name in _FIELDS and (len(_squeezed(each.shape)) > 2 or nodes not in each.shape):
            raise InputError(f"the shapes do not match: {name} is {each.shape}, but there are {nodes} points")
        if name not in (*_FIELDS, *_REQUIRED, *signal_variables.NAMES):
            require(each.size <= 10**6, name, "one number", f"an array of shape {each.shape}")


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _hinted(variable: Variable) -> str:
    meant = difflib.get_close_matches(variable.field.lower(), _KNOWN, 1, 0.7)
    return variable.name[:40] + "".join(f" (to be read, it must be numbers named {name})" for name in meant)


def _voltages(given: Array, drive: Drive, path: Path) -> Array | None:
    """A square matrix is taken the way in which it is more like the currents, as voltages are."""
    readings = orientations(given, drive.values.shape) or [given]
    if len(readings) > 1:
        masked = map(np.ma.masked_invalid, readings)
        centred = ((each - each.mean(axis=1, keepdims=True)).filled(0) for each in masked)
        likeness = [np.vdot(each, drive.values) / (np.linalg.norm(each) or 1) for each in centred]
        readings = [readings[np.argmax(likeness)]]
    try:
        check_voltages(readings[0], drive)
    except InputError as error:  # the data themselves can still be used
        warn_of_input("%s: its measured_voltages are not read: %s", path, error)
        return None
    return readings[0]


def _scalar(stored: dict[str, Array], name: str, default: Any) -> Any:
    if name not in stored:
        return default
    require(stored[name].size == 1, name, "one number", f"an array of shape {stored[name].shape}")
    return stored[name].item()
