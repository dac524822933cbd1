"""The C files of this package, built on first use by the compiler that DOLFINx needs for its forms."""

import ctypes
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arithmetic import has_avx2
from aet.base.cache import digest
from aet.base.compiler import check_compiler, compiler_command
from aet.base.files import atomic
from aet.fem.backend import COMPILER_FLAGS, compiled_folder

_HEADER = Path(__file__).with_name("cells.h")


def arguments(*values: Any) -> list[Any]:
    """Arrays must be contiguous and of the function's types, and outlive the call. An int is an int64_t."""

    def converted(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(value) if isinstance(value, int) else ctypes.c_double(value)

    return [None if value is None else converted(value) for value in values]


@cache
def library(source: Path, *defined: str) -> ctypes.CDLL:
    """No flag lets the compiler reorder a sum, so vector instructions change no bit."""
    flags = [
        *COMPILER_FLAGS,
        "-O3",
        "-fno-math-errno",
        *["-mavx2"] * has_avx2(),
        *defined,
        "-shared",
        "-fPIC",
    ]
    path = compiled_folder() / f"{source.stem}-{digest(source.read_bytes(), _HEADER.read_bytes(), flags)}.so"
    if not path.exists():
        check_compiler()
        compiler = compiler_command()
        with atomic(path) as scratch:
            command = [*compiler, *flags, f"-I{_HEADER.parent}", str(source), "-o", str(scratch), "-lm"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                raise RuntimeError(f"{compiler[0]} could not compile {source.name}: {done.stderr}")
    return ctypes.CDLL(str(path))
