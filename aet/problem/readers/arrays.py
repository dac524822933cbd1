"""Named numeric arrays from NPZ and MATLAB files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from aet.base.errors import InputError
from aet.base.limits import MAX_FILE_BYTES, refuse_above

_MATLAB_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)
MAX_VALUES = MAX_FILE_BYTES // 8

type Wanted = Callable[[str], bool]


def read_arrays(path: Path, wanted: Wanted, limit: int = MAX_VALUES) -> dict[str, Any]:
    """The wanted variables, in MATLAB's orientation for its files. `limit` caps the values in each."""
    if path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if wanted(name.removesuffix(".npy"))]
            return {name.removesuffix(".npy"): read_npy(archive.open(name), name, limit) for name in names}
    import h5py

    return _read_mat73(path, wanted, limit) if h5py.is_hdf5(path) else _read_mat5(path, wanted, limit)


def read_npy(file: IO[bytes], name: str, limit: int) -> Any:
    with file:
        major, _ = np.lib.format.read_magic(file)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        _check(name, shape, dtype.kind in "biuf", limit)
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
        if file.read(1):  # reaching the end also has an archive verify its checksum
            raise InputError(f"{name} is damaged: it is longer than its header says")
        return array


def _read_mat5(path: Path, wanted: Wanted, limit: int) -> dict[str, Any]:
    from scipy import io

    found = [
        (name, shape, kind)
        for name, shape, kind in io.whosmat(path)
        if wanted(name) and kind in _MATLAB_NUMBERS
    ]
    for name, shape, _ in found:
        _check(name, shape, True, limit)
    stored = io.loadmat(path, variable_names=[name for name, _, _ in found])
    for name, shape, _ in found:
        _check(name, shape, isinstance(stored[name], np.ndarray) and stored[name].dtype.kind in "biuf", limit)
    return {name: stored[name] for name, _, _ in found}


def _read_mat73(path: Path, wanted: Wanted, limit: int) -> dict[str, Any]:
    import h5py

    arrays = {}
    with h5py.File(path, "r") as file:
        for name in filter(wanted, file):
            item = file[name]
            kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
            if (
                isinstance(item, h5py.Dataset)
                and kind in _MATLAB_NUMBERS
                and not item.attrs.get("MATLAB_empty")
            ):
                _check(name, item.shape, item.dtype.kind in "biuf", limit)
                arrays[name] = np.asarray(item).T
    return arrays


def _check(name: str, shape: tuple[int, ...], real: bool, limit: int) -> None:
    if not real:
        raise InputError(
            f"{name} must hold real numbers; text, complex values and pickled objects are not read"
        )
    refuse_above(limit, math.prod(shape), f"values in {name}")
