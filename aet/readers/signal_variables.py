"""The ultrasound signals among a data file's variables."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.findings import warn_of_input
from aet.data.acoustics import Pressures, Pulses, Signals, check_recording
from aet.geometry.mesh import Mesh
from aet.readers.axes import counts_rows, orientations

# In extents of the body. No image comes from a longer wave, so the units must differ.
_LONGEST_WAVE = 10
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


def read_signals(
    mesh: Mesh, kept: Indices, nodes: int, variables: Mapping[str, Any], is_own: bool
) -> Signals:
    """kept: which of the file's `nodes` the mesh has. is_own: aet wrote it, so its axes leave no doubt."""
    coupling = variables["coupling"]
    is_number = coupling.size == 1 and np.isfinite(coupling).all() and coupling.all()
    require(is_number, "coupling", "one number other than 0", coupling.ravel()[:4].tolist())
    if "pulse" in variables:
        acoustics: Pulses | Pressures = _pulses(mesh, variables, is_own)
    else:
        acoustics = Pressures(_pressure(variables, nodes)[:, kept], coupling.item())
    values, exact, reference = (_rows(variables, name, acoustics, is_own) for name in _RECORDINGS)
    assert values is not None
    for name, other in zip(_RECORDINGS[1:], (exact, reference), strict=True):
        if other is not None and (other.shape != values.shape or np.isnan(other[~np.isnan(values)]).any()):
            raise InputError(f"{name} must have the shape of signals, and a value wherever that has one")
    acoustics.check(mesh)
    return Signals(acoustics, values, exact, reference)


def _rows(
    variables: Mapping[str, Any], name: str, acoustics: Pulses | Pressures, is_own: bool
) -> Array | None:
    if (array := variables.get(name)) is None:
        return None
    if np.isinf(array).any():
        raise InputError(f"{name} must be finite or NaN")
    what = "transducers and times" if isinstance(acoustics, Pulses) else "pressure fields"
    shape = (array.size // math.prod(acoustics.shape), *acoustics.shape)
    readings = orientations(array, shape)
    if not readings:
        raise InputError(
            f"the shapes do not match: {name} is {array.shape}, but its axes must be the patterns and "
            f"the {what}, {acoustics.shape}"
        )
    if len(readings) > 1:
        readings = [_in_a_usual_order(array, shape, name, what, is_own)]
    rows = np.ascontiguousarray(readings[0].reshape(shape[0], -1))
    check_recording(rows, name)
    return rows


def _in_a_usual_order(array: Array, shape: tuple[int, ...], name: str, what: str, is_own: bool) -> Array:
    """Where two axes are equally long, only the documented order and its reverse are taken."""
    doubt = f"{name} is {array.shape}, so its sizes do not tell which axis is which"
    lengths = tuple(length for length in shape if length != 1)
    squeezed = np.squeeze(array)
    if lengths not in (squeezed.shape, squeezed.T.shape):
        raise InputError(f"{doubt}; save it with the patterns first, and then the {what}")
    is_reversed = squeezed.shape != lengths
    if is_reversed or not is_own:
        order = f"the patterns, and then the {what}" + (", in reverse" if is_reversed else "")
        warn_of_input("%s; they are read as %s", doubt, order)
    return (squeezed.T if is_reversed else squeezed).reshape(shape)


def _pulses(mesh: Mesh, variables: Mapping[str, Any], is_own: bool) -> Pulses:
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
    pulses = Pulses(
        times=times,
        transducers=_transducers(
            variables["transducers"], mesh.dimension, variables["signals"].shape, is_own
        ),
        pulse=pulse,
        pulse_times=pulse_times,
        sound_speed=speed.item(),
        coupling=variables["coupling"].item(),
    )
    wavelength = pulses.sound_speed * pulses.period
    if mesh.extent * _LONGEST_WAVE < wavelength < math.inf:
        raise InputError(
            f"the pulse's wavelength of {wavelength:.3g} is {wavelength / mesh.extent:.3g} times the body's "
            f"size of {mesh.extent:.3g}; give times, pulse_times, points and sound_speed in the same units"
        )
    return pulses


def _transducers(given: Array, dimension: int, lengths: tuple[int, ...], is_own: bool) -> Array:
    """A row for each, of which there are as many as one of the `lengths` of the signals' axes."""
    table = np.atleast_2d(np.squeeze(given))
    readings = [table, table.T] if table.ndim == 2 else []
    readings = [each[:, 1:] for each in readings if len(each) > 3 and counts_rows(each[:, 0])] + readings
    readings = [each for each in readings if each.shape[1] in (dimension, 3)]
    readings = [each[:, :dimension] for each in readings if not np.ptp(each[:, dimension:], axis=0).any()]
    if not readings:
        raise InputError(
            f"the shapes do not match: transducers is {table.shape}, but the mesh is {dimension}D"
        )
    if len(table) == table.shape[1] and len(readings) > 1 and not is_own and (table != table.T).any():
        warn_of_input("transducers is square, so its sizes leave its axes open; each row is read as one")
    return next((each for each in readings if len(each) in lengths), readings[0])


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
