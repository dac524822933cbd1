"""A forward model of EIDORS in a MATLAB file: alone, or as the `fwd_model` of an image or inverse model."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.base.text import listed
from aet.readers.meshes.elements import Elements, block
from aet.readers.meshes.marks import Mark, node_mark

_MOST_CURRENTS = 10**6
# The fields that are read, with the most values that each may have.
_FIELDS = {
    "fwd_model": 1,
    "nodes": 3 * MAX_NODES,
    "elems": 4 * MAX_CELLS,
    "mat_idx": MAX_CELLS,
    "electrode": 10**4,
    "faces": MAX_CELLS,
    "z_contact": 1,
    "stimulation": _MOST_CURRENTS,
    "stim_pattern": _MOST_CURRENTS,
}


def read_eidors(path: Path) -> Elements:
    from aet.readers.matlab_structs import as_list, read_structs

    model = _only_model(read_structs(path, _FIELDS))
    points = np.atleast_2d(_numbers(model["nodes"], "nodes"))
    refuse_above(MAX_NODES, len(points), "nodes")
    cells = np.atleast_2d(_counted_from_1(model["elems"], "elems", len(points)))
    if points.shape[1] not in (2, 3) or cells.shape[1] not in (3, 4):
        raise InputError(
            f"nodes must have 2 or 3 columns and elems 3 or 4, but their shapes are {points.shape} and "
            f"{cells.shape}"
        )
    dimension, cells = block("triangle" if cells.shape[1] == 3 else "tetra", cells)
    marks = [
        Mark(str(number), dimension, cells[_counted_from_1(members, "mat_idx", len(cells)).ravel()], number)
        for number, members in enumerate(as_list(model.get("mat_idx", [])), 1)
    ]
    electrodes = {f"electrode {n}": each for n, each in enumerate(as_list(model.get("electrode", [])), 1)}
    impedances = {}
    for number, (name, electrode) in enumerate(electrodes.items(), 1):
        marks.append(node_mark(name, _nodes(electrode, name, len(points)), number))
        if np.size(electrode.get("z_contact", [])):
            impedances[name] = _numbers(electrode["z_contact"], f"z_contact of {name}").item()
    patterns = _patterns(as_list(model.get("stimulation", [])), len(electrodes))
    currents = dict(zip(electrodes, patterns.T, strict=True)) if len(patterns) else {}
    return Elements(points, [(dimension, cells)], marks, impedances=impedances, currents=currents)


def _only_model(variables: dict[str, Any]) -> dict[str, Any]:
    """A model that is saved on its own goes before the copies that other structs hold."""
    structs = {name: each for name, each in variables.items() if isinstance(each, dict)}
    inner = {f"{name}.fwd_model": each.get("fwd_model") for name, each in structs.items()}
    for candidates in ({"the file": variables} | structs, inner):
        models = {name: each for name, each in candidates.items() if _is_model(each)}
        if len(models) > 1:
            raise InputError(f"it holds several forward models, {listed(models)}; save one of them alone")
        if models:
            return dict(*models.values())
    raise InputError(
        "it holds no forward model of EIDORS, which is a struct with nodes and elems; "
        "a data file with points and cells is given by data=file data.path=FILE"
    )


def _is_model(struct: Any) -> bool:
    return isinstance(struct, dict) and "nodes" in struct and "elems" in struct


def _nodes(electrode: Any, name: str, count: int) -> Indices:
    """An electrode has a list of nodes, or of faces. One that is part of the instrument has neither."""
    if not isinstance(electrode, dict):
        raise InputError("electrode must be an array of structs, each with its nodes")
    given = [electrode.get(field, []) for field in ("nodes", "faces")]
    numbers = np.concatenate([[], *(np.ravel(each) for each in given if not isinstance(each, str))])
    return _counted_from_1(numbers, f"the nodes of {name}", count)


def _patterns(stimulations: list[Any], electrodes: int) -> Array:
    """A row for each. One `stim_pattern` may hold several, as its columns."""
    rows = [np.empty((0, electrodes))]
    for number, stimulation in enumerate(stimulations if electrodes else [], 1):
        name = f"stimulation({number}).stim_pattern"
        given: Any = stimulation.get("stim_pattern") if isinstance(stimulation, dict) else None
        refuse_above(_MOST_CURRENTS, math.prod(np.shape(given)), f"values in {name}")
        currents = _numbers(given.toarray() if sparse.issparse(given) else given, name)
        if currents.size % electrodes or electrodes not in currents.shape:
            raise InputError(f"{name} has the shape {currents.shape}, but there are {electrodes} electrodes")
        rows.append(currents.reshape(electrodes, -1).T if len(currents) == electrodes else currents)
    return np.concatenate(rows)


def _numbers(value: Any, name: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers")
    return array.astype(float)


def _counted_from_1(value: Any, name: str, count: int) -> Indices:
    numbers = _numbers(value, name)
    if not ((numbers == np.round(numbers)) & (numbers >= 1) & (numbers <= count)).all():
        raise InputError(f"{name} must hold whole numbers from 1 to {count}, as MATLAB counts")
    return numbers.astype(np.int64) - 1
