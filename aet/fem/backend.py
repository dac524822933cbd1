"""The one place that loads MPI, PETSc and DOLFINx, in the order that their builds need."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from aet.base.environment import prefer, use_one_thread

use_one_thread()
# PETSc's own handler would turn SIGTERM into a crash report.
os.environ["PETSC_OPTIONS"] = "-no_signal_handler " + os.environ.get("PETSC_OPTIONS", "")
if os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1":
    prefer(UCX_TLS="self,sm,tcp")

with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401

# isort: split
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

# isort: split
import basix.ufl  # noqa: E402
import dolfinx  # noqa: E402
import ufl  # noqa: E402

__all__ = ["MPI", "PETSc", "basix", "compiling", "dolfinx", "ufl"]


def _abort_all_ranks(*error: Any) -> None:
    """At exit PETSc waits for the other ranks, so even mpi4py's runner would hang when one of them raises."""
    sys.__excepthook__(*error)
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(1)


if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _abort_all_ranks


@contextmanager
def compiling(comm: MPI.Comm) -> Iterator[dict[str, Path]]:
    """Yield the options for compiling forms, as the only job that does so at this moment."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "aet" / "forms"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock") if comm.rank == 0 else nullcontext():
        if comm.rank == 0:
            # FFCx takes a source with no marker for another job's work, and waits on it until it times out.
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        yield {"cache_dir": folder}
