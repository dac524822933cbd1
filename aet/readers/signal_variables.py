"""The ultrasound signals among a data file's variables."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.data.acoustics import Pressures, Pulses, Signals
from aet.geometry.mesh import Mesh

_PULSES = ("times", "transducers", "pulse", "pulse_times", "sound_speed")
# NPZ has no sparse arrays, so one is stored as SciPy's CSR format has it.
_PARTS = ("pressure_data", "pressure_indices", "pressure_indptr")
_RECORDINGS = ("signals", "exact_signals", "reference_signals")
NAMES = (*_RECORDINGS, "coupling", "pressure", *_PARTS, *_PULSES)


def needed(names: Collection[str]) -> tuple[str, ...]:
    """The variables of the kind of signals that these names begin."""
    fields: tuple[str, ...] = ()
    if "pressure" in names:
        fields = ("pressure",)
    elif _PARTS[0] in names:
        fields = _PARTS
    if fields and "pulse" in names:
        raise InputError("it has two kinds of sound, pressure and pulse; keep one")
    return ("signals", "coupling", *(fields or _PULSES))


def read_signals(mesh: Mesh, kept: Indices, nodes: int, variables: Mapping[str, Any]) -> Signals:
    """kept: which of the file's `nodes` the mesh has."""
    coupling = variables["coupling"]
    is_number = coupling.size == 1 and np.isfinite(coupling).all() and coupling.all()
    require(is_number, "coupling", "one number other than 0", coupling.ravel()[:4].tolist())
    if "pulse" in variables:
        acoustics: Pulses | Pressures = _pulses(mesh, variables)
    else:
        acoustics = Pressures(_pressure(variables, nodes)[:, kept], coupling.item())
    values, exact, reference = (_rows(variables, name, acoustics) for name in _RECORDINGS)
    assert values is not None
    for name, other in zip(_RECORDINGS[1:], (exact, reference), strict=True):
        if other is not None and (other.shape != values.shape or np.isnan(other[~np.isnan(values)]).any()):
            raise InputError(f"{name} must have the shape of signals, and a value wherever that has one")
    acoustics.check(mesh)
    return Signals(acoustics, values, exact, reference)


def _rows(variables: Mapping[str, Any], name: str, acoustics: Pulses | Pressures) -> Array | None:
    if (array := variables.get(name)) is None:
        return None
    if np.isinf(array).any():
        raise InputError(f"{name} must be finite or NaN")
    for turned in (array, array[None], array.T):
        if turned.shape[1:] == acoustics.shape:
            rows = np.ascontiguousarray(turned.reshape(len(turned), -1))
            silent = np.flatnonzero(~np.nan_to_num(rows).any(axis=1))
            if len(silent):
                raise InputError(f"the {name} of pattern {silent[0] + 1} are all 0 or missing")
            return rows
    what = "transducers and times" if isinstance(acoustics, Pulses) else "pressure fields"
    raise InputError(
        f"the shapes do not match: {name} is {array.shape}, but after the patterns must come "
        f"the {what}, {acoustics.shape}"
    )


def _pulses(mesh: Mesh, variables: Mapping[str, Any]) -> Pulses:
    for name in _PULSES:
        if not np.isfinite(variables[name]).all():
            raise InputError(f"{name} must be finite")
    times, pulse, pulse_times, speed = (variables[name].ravel() for name in _PULSES if name != "transducers")
    for name, each in {"times": times, "pulse_times": pulse_times}.items():
        if len(each) < 2 or (np.diff(each) <= 0).any():
            raise InputError(f"{name} must be one row of two or more rising times")
    if len(pulse) != len(pulse_times):
        raise InputError(
            f"the shapes do not match: pulse has {len(pulse)} values, pulse_times {len(pulse_times)}"
        )
    if not pulse.any():
        raise InputError("pulse is 0 at all times")
    require(len(speed) == 1, "sound_speed", "one number", f"{len(speed)} numbers")
    places = np.atleast_2d(variables["transducers"])
    d = mesh.dimension
    places = places.T if places.shape[-1] not in (d, 3) else places
    if places.ndim != 2 or places.shape[1] not in (d, 3) or np.ptp(places[:, d:], axis=0).any():
        raise InputError(f"the shapes do not match: transducers is {places.shape}, but the mesh is {d}D")
    return Pulses(
        times=times,
        transducers=places[:, :d],
        pulse=pulse,
        pulse_times=pulse_times,
        sound_speed=speed.item(),
        coupling=variables["coupling"].item(),
    )


def _pressure(variables: Mapping[str, Any], nodes: int) -> Any:
    if "pressure" not in variables:
        values, columns, starts = (variables[name].ravel() for name in _PARTS)
        try:
            pressure = sparse.csr_array(
                (values, columns.astype(int), starts.astype(int)), (len(starts) - 1, nodes)
            )
            pressure.check_format()
        except ValueError as error:
            raise InputError(f"{', '.join(_PARTS)} are no CSR matrix of {nodes} columns: {error}") from None
        return pressure
    pressure = variables["pressure"]
    if pressure.ndim > 2 or nodes not in pressure.shape:
        raise InputError(
            f"the shapes do not match: pressure is {pressure.shape}, not fields × {nodes} points"
        )
    return sparse.csr_array((pressure if pressure.shape[-1] == nodes else pressure.T).reshape(-1, nodes))
