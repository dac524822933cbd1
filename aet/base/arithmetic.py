"""What the last bit of a result depends on, and how to hold it fixed.

The iteration is chaotic, so only identical arithmetic repeats a run. NumPy and OpenBLAS choose their
kernels by the processor as they load, so the choice must be in the environment before Python starts.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from os import environ
from pathlib import Path
from platform import libc_ver, machine
from typing import Any

from aet.base.blas import loaded_blas
from aet.base.conda import conda_packages
from aet.base.environment import ONE_THREAD

_SERIAL = ONE_THREAD | {"SCOTCH_DETERMINISTIC": "1"}
# On Zen 4 and 5, OpenBLAS 0.3.34 overruns the stack in the Haswell kernel for products of matrices.
_BLAS_KERNELS = "Sandybridge"
_AVX2_KERNELS = {"NPY_ENABLE_CPU_FEATURES": "X86_V3", "OPENBLAS_CORETYPE": _BLAS_KERNELS}
_AVX2_FLAGS = {"avx2", "fma", "bmi1", "bmi2", "f16c", "movbe"}
_PYTHON_PACKAGES = (
    "dolfinx-solver-real fenics-dolfinx fenics-basix fenics-ffcx fenics-ufl petsc4py mpich gmsh numpy scipy"
)
# Conda's libraries have no metadata that Python reads, and the builds of one version can differ.
_CONDA_PACKAGES = "fenics-libdolfinx petsc mpich openmpi gmsh libblas libopenblas"


def pinned(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment of a process that computes alike on every x86-64 processor with AVX2."""
    if not has_avx2():
        return {**environment, **_SERIAL}
    # NumPy refuses to load with both of its variables.
    kept = {name: value for name, value in environment.items() if name != "NPY_DISABLE_CPU_FEATURES"}
    return kept | _SERIAL | _AVX2_KERNELS


@cache
def arithmetic() -> dict[str, Any]:
    """The kernels that this process computes with."""
    libraries = loaded_blas()
    blas = {f"{each.kernels or each.name} on {each.threads} thread(s)" for each in libraries}
    obeys = all(each.kernels == _BLAS_KERNELS for each in libraries)
    return {
        "machine": machine(),
        "libc": " ".join(libc_ver()),
        "numpy_kernels": _numpy_kernels(),
        "blas_kernels": ", ".join(sorted(blas)),
        "blas_pinned_to": environ.get("OPENBLAS_CORETYPE") if libraries and obeys else None,
        "petsc_options": environ.get("PETSC_OPTIONS", "").replace("-no_signal_handler", "").strip(),
    }


def why_not_pinned() -> str | None:
    """What keeps this process from computing as on any other processor, judged by what it has loaded."""
    if not has_avx2():
        return "aet pins kernels only under Linux, on x86-64 processors with AVX2"
    libraries = loaded_blas()
    if not libraries:
        return "the BLAS is unknown"
    for library in libraries:
        if (library.name, library.kernels, library.threads) != ("openblas", _BLAS_KERNELS, 1):
            return f"the BLAS is {library}"
    if "X86_V3" not in _numpy_kernels() or re.search("X86_V4|AVX512", _numpy_kernels()):
        return f"NumPy's kernels are {_numpy_kernels()}"
    return None


def arithmetic_with_packages() -> dict[str, Any]:
    """What two processes must have alike to share what they have computed."""
    return arithmetic() | numerical_packages()


@cache
def numerical_packages() -> dict[str, str]:
    """The version of each package that the bits depend on."""
    builds = {f"conda:{name}": build for name, build in conda_packages(_CONDA_PACKAGES).items()}
    return versions(_PYTHON_PACKAGES) | builds


@cache
def versions(packages: str) -> dict[str, str]:
    found = (distribution for name in packages.split() for distribution in metadata.distributions(name=name))
    return {distribution.name: distribution.version for distribution in found}


def has_avx2() -> bool:
    with suppress(OSError):
        return set(Path("/proc/cpuinfo").read_text().split()) >= _AVX2_FLAGS
    return False


def _numpy_kernels() -> str:
    from numpy.lib.introspect import opt_func_info

    kernels = {loop["current"] for function in opt_func_info().values() for loop in function.values()}
    return ", ".join(sorted(kernels))
