"""The one place that loads MPI, PETSc and DOLFINx, in the order that their builds need."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from aet.base.arithmetic import arithmetic_with_packages
from aet.base.builds import REMEDY, check_dolfinx
from aet.base.cache import digest
from aet.base.compiler import forms_folder
from aet.base.environment import FORK_SERVER, use_one_thread, use_writable_home
from aet.base.errors import InputError
from aet.base.transport import choose_transport


def _prepare_environment(is_alone: bool = False) -> None:
    use_one_thread()
    use_writable_home()
    # PETSc's own handler would turn SIGTERM into a crash report. Once it runs, it reads no more options.
    if not ((petsc := sys.modules.get("petsc4py.PETSc")) and petsc.Sys.isInitialized()):
        os.environ["PETSC_OPTIONS"] = "-no_signal_handler " + os.environ.get("PETSC_OPTIONS", "")
    choose_transport(is_alone)


_prepare_environment()
with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401

try:
    # isort: split
    import dolfinx
    import petsc4py
    from mpi4py import MPI
    from mpi4py.util import pkl5
    from petsc4py import PETSc

    check_dolfinx(dolfinx.__version__)
    import basix.ufl
    import ufl
except ModuleNotFoundError as error:
    raise InputError(f"this Python has no {error.name}; {REMEDY}") from None
if PETSc.ScalarType.__name__ != "float64":
    raise InputError(f"this DOLFINx computes in {PETSc.ScalarType.__name__}; {REMEDY}")

__all__ = [
    "COMPILER_FLAGS",
    "MPI",
    "PETSc",
    "basix",
    "compiled_folder",
    "dolfinx",
    "free_unused",
    "interruptible",
    "pkl5",
    "start",
    "ufl",
]

# Fused multiply-adds would make the bits depend on the compiler, and on a user's -march=native.
COMPILER_FLAGS = ["-O2", "-g0", "-ffp-contract=off"]


def _abort_all_ranks(*error: Any) -> None:
    """At exit PETSc waits for the other ranks, so even mpi4py's runner would hang when one of them raises."""
    sys.__excepthook__(*error)
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(1)


def start(is_alone: bool = False) -> None:
    """Start MPI and PETSc, for one rank or any number. Importing this does so, except in the fork server."""
    if not MPI.Is_initialized():
        _prepare_environment(is_alone)  # a forked worker has been given a new one
        MPI.Init_thread()
    petsc4py.init()
    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = _abort_all_ranks


if FORK_SERVER not in os.environ:
    start()


def compiled_folder() -> Path:
    """A form holds tables that Basix computed with the BLAS of the process that compiled it."""
    return forms_folder() / digest(arithmetic_with_packages())


@contextmanager
def interruptible() -> Iterator[None]:
    """PETSc turns a Ctrl-C inside a preconditioner that is written in Python into an error of its own."""
    try:
        yield
    except PETSc.Error as error:
        if isinstance(error.__cause__, KeyboardInterrupt | SystemExit):
            raise error.__cause__ from None
        raise


def free_unused(comm: MPI.Comm) -> None:
    """On several ranks, PETSc keeps what Python has dropped until all ranks agree to free it."""
    gc.collect()
    PETSc.garbage_cleanup(comm)
