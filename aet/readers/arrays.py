"""NPZ and MATLAB variables: their headers, then those that are wanted. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from aet.base.errors import InputError
from aet.base.limits import MAX_VALUES, refuse_above

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"}
_MATLAB_NUMBERS |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


@dataclass(frozen=True)
class Variable:
    """In MATLAB's orientation for its files. A struct's field is named `struct.field`."""

    name: str
    shape: tuple[int, ...]
    is_numeric: bool
    load: Callable[[], Any]
    is_sparse: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    def read(self, limit: int = MAX_VALUES, keep_sparse: bool = False) -> Any:
        keep_sparse &= self.is_sparse
        refuse_above(limit, max(self.shape) if keep_sparse else self.size, f"values in {self.name}")
        array = self.load() if self.is_numeric else None
        if array is None or array.dtype.kind not in "biuf":
            raise InputError(
                f"{self.name} must hold real numbers; text, complex values and pickled objects are not read"
            )
        return array.toarray() if sparse.issparse(array) and not keep_sparse else array


@contextmanager
def variables(path: Path) -> Iterator[list[Variable]]:
    if path.suffix.lower() == ".npy":
        yield [_npy("the array", lambda: path.open("rb"))]
    elif path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            yield [_npy(name.removesuffix(".npy"), partial(archive.open, name)) for name in members]
    else:
        import h5py

        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                yield [*_mat73(file)]
        else:
            yield [*_mat5(path)]


def _npy(name: str, opened: Callable[[], IO[bytes]]) -> Variable:
    def load() -> Any:
        with opened() as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
            if file.read(1):  # reaching the end also has an archive verify its checksum
                raise InputError(f"{name} is damaged: it is longer than its header says")
        return array

    with opened() as file:
        is_first = np.lib.format.read_magic(file)[0] == 1
        header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    return Variable(name, shape, dtype.kind in "biufc", load)


def mat5_headers(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable in a MATLAB file of version 5."""
    from scipy import io

    with path.open("rb") as file:
        if file.read(20).startswith((b"# Created by Octave", b"Octave-")):
            raise InputError("Octave's own format is not supported; use save -v7")
        try:
            return list(io.whosmat(file))
        except TypeError:  # SciPy cannot list an object, such as a string or a table, so it gets each alone
            parts = io.matlab.varmats_from_mat(file)
    headers = []
    for name, part in parts:
        try:
            headers += io.whosmat(part)
        except TypeError:
            headers.append((name, (1, 1), "object"))
    return headers


def _mat5(path: Path) -> Iterator[Variable]:
    from scipy import io

    def load(name: str) -> Any:
        return io.loadmat(path, variable_names=[name], spmatrix=False)[name]

    for name, shape, kind in mat5_headers(path):
        record = None
        if kind == "struct" and math.prod(shape) == 1:  # its fields have no headers that SciPy shows
            with suppress(TypeError, NotImplementedError):  # it is then listed as not read
                record = load(name)
        if record is not None:
            for field in record.dtype.names or ():
                value = record[field].item()
                is_numeric = value is not None and value.dtype.kind in "biufc"
                yield Variable(f"{name}.{field}", np.shape(value), is_numeric, record[field].item)
        elif not name.startswith("__"):
            yield Variable(name, shape, kind in _MATLAB_NUMBERS, partial(load, name), kind == "sparse")


def _mat73(group: Any, prefix: str = "") -> Iterator[Variable]:
    import h5py

    for name, item in ((name, item) for name, item in group.items() if not name.startswith("#")):
        is_numeric = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode() in _MATLAB_NUMBERS
        if isinstance(item, h5py.Dataset):
            shape = (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1]
            yield Variable(prefix + name, shape, is_numeric, partial(np.transpose, item))
        elif "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            yield Variable(prefix + name, shape, True, partial(sparse_in_hdf5, item, shape), is_sparse=True)
        elif prefix:
            yield Variable(prefix + name, (1, 1), False, lambda: None)
        else:
            yield from _mat73(item, f"{name}.")


def sparse_in_hdf5(group: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix as a MATLAB file of version 7.3 holds it."""
    values, rows = (np.asarray(group.get(name, [])) for name in ("data", "ir"))
    matrix = sparse.csc_array((values, rows.astype(np.int64), np.asarray(group["jc"], np.int64)), shape)
    matrix.check_format()
    return matrix
