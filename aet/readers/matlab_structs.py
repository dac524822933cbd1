"""Nested structs of a MATLAB file, as dictionaries. An array of structs or of cells becomes a list."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import io

from aet.base.errors import InputError
from aet.base.limits import MAX_VALUES, refuse_above
from aet.readers.arrays import mat5_headers, sparse_in_hdf5

_DEEPEST = 6


def read_structs(path: Path, fields: Mapping[str, int]) -> dict[str, Any]:
    """The file's structs, and its other variables that are named in `fields`.

    Args:
        path: A file of version 5 or 7.3.
        fields: The fields that are wanted at any depth, each with the most values that it may have.
    """
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            reader = _Hdf5Reader(fields)
            wanted = [name for name, item in file.items() if name in fields or _class(item) == "struct"]
            return {name: reader.value(file[name], name, depth=0) for name in wanted}
    wanted = []
    for name, shape, kind in mat5_headers(path):
        if name in fields or kind == "struct":
            refuse_above(fields.get(name, MAX_VALUES), np.prod(shape, dtype=float), f"values in {name}")
            wanted.append(name)
    loaded = io.loadmat(path, variable_names=wanted, simplify_cells=True, spmatrix=False)
    return {name: loaded[name] for name in wanted}


def as_list(value: Any) -> list[Any]:
    """MATLAB does not tell an array of one struct or cell from its content."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return list(value)
    return [value] if isinstance(value, dict) or np.size(value) else []


def _class(item: Any) -> str:
    return np.bytes_(item.attrs.get("MATLAB_class", "")).decode()


class _Hdf5Reader:
    """It checks each array's size before it reads it, and that of all arrays together."""

    def __init__(self, fields: Mapping[str, int]) -> None:
        self._fields = fields
        self._total = 0

    def value(self, item: Any, name: str, depth: int) -> Any:
        if depth > _DEEPEST:
            raise InputError(f"{name} is nested more than {_DEEPEST} levels deep")
        if isinstance(item, h5py.Group):
            return self._sparse(item, name) if "MATLAB_sparse" in item.attrs else self._struct(item, depth)
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        if h5py.check_ref_dtype(item.dtype):
            self._count(1000 * item.size, "")  # each is an object of its own, and slow to read
            return [self.value(item.file[each], name, depth + 1) for each in np.ravel(item)]
        self._count(item.size, name)
        array = np.squeeze(np.transpose(item))
        return "".join(map(chr, array.ravel())) if _class(item) == "char" else array

    def _struct(self, group: Any, depth: int) -> Any:
        names = [name for name in group if name in self._fields]
        values = {name: self.value(group[name], name, depth + 1) for name in names}
        # In an array of structs, each field is a list of references, and has no class of its own.
        if names and all(isinstance(values[name], list) and not _class(group[name]) for name in names):
            return [dict(zip(names, row, strict=True)) for row in zip(*values.values(), strict=True)]
        return values

    def _sparse(self, group: Any, name: str) -> Any:
        shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
        self._count(max(shape[0] * shape[1], *(each.size for each in group.values())), name)
        return sparse_in_hdf5(group, shape)

    def _count(self, values: int, name: str) -> None:
        refuse_above(self._fields.get(name, MAX_VALUES), values, f"values in {name or 'a list'}")
        self._total += values
        refuse_above(MAX_VALUES, self._total, "values")
