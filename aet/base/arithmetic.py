"""What the last bit of a result depends on, and how to hold it fixed.

The iteration is chaotic, so only identical arithmetic repeats a run. NumPy and OpenBLAS choose their
kernels by the processor as they load, so the choice must be in the environment before Python starts.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from os import environ
from pathlib import Path
from platform import libc_ver, machine
from typing import Any

_SERIAL = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "SCOTCH_DETERMINISTIC": "1"}
# On Zen 4 and 5, OpenBLAS 0.3.34 overruns the stack in the Haswell kernel for products of matrices.
_AVX2_KERNELS = {"NPY_ENABLE_CPU_FEATURES": "X86_V3", "OPENBLAS_CORETYPE": "Sandybridge"}
_AVX2_FLAGS = {"avx2", "fma", "bmi1", "bmi2", "f16c", "movbe"}
NUMERICAL_PACKAGES = (
    "dolfinx-solver-real fenics-dolfinx fenics-basix fenics-ffcx fenics-ufl petsc4py mpich gmsh numpy scipy"
)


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
    from numpy.lib.introspect import opt_func_info
    from threadpoolctl import threadpool_info

    kernels = {loop["current"] for function in opt_func_info().values() for loop in function.values()}
    blas = {
        f"{each.get('architecture') or each['internal_api']} on {each['num_threads']} thread(s)"
        for each in threadpool_info()
        if each["user_api"] == "blas"
    }
    return {
        "machine": machine(),
        "libc": " ".join(libc_ver()),
        "numpy_kernels": ", ".join(sorted(kernels)),
        "blas_kernels": ", ".join(sorted(blas)),
        # For the libraries that load later.
        "blas_pinned_to": environ.get("OPENBLAS_CORETYPE"),
        "petsc_options": environ.get("PETSC_OPTIONS", "").replace("-no_signal_handler", "").strip(),
    }


def arithmetic_with_packages() -> dict[str, Any]:
    """What two processes must have alike to share what they have computed."""
    return arithmetic() | versions(NUMERICAL_PACKAGES)


@cache
def versions(packages: str) -> dict[str, str]:
    found = (distribution for name in packages.split() for distribution in metadata.distributions(name=name))
    return {distribution.name: distribution.version for distribution in found}


def has_avx2() -> bool:
    with suppress(OSError):
        return set(Path("/proc/cpuinfo").read_text().split()) >= _AVX2_FLAGS
    return False
