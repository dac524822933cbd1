"""The command that starts a worker's ranks, under MPICH, Open MPI or Slurm."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from aet.base.errors import InputError

_MPI_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_OPEN_MPI_REFUSALS = {
    "run as root": (
        "Open MPI refuses to run as root; "
        "work as an ordinary user, or export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"
    ),
    "not enough slots": (
        "Open MPI has too few slots, as it counts physical cores; "
        "give fewer ranks, or launcher.mpi_command='mpiexec --oversubscribe -n'"
    ),
}


def open_mpi_refusal(output: str) -> str | None:
    """Its cause and remedy."""
    return next((each for words, each in _OPEN_MPI_REFUSALS.items() if words in output), None)


def refuse_mpi_parent() -> None:
    if any(int(os.environ.get(name, "1")) > 1 for name in _MPI_SIZE_VARIABLES):
        raise InputError("aet starts its own MPI ranks: run it without mpiexec, and give ranks=N")


def python_command(ranks: int, mpi_command: str, arguments: Sequence[str]) -> list[str]:
    """-P keeps the user's folder from shadowing libraries."""
    python = [sys.executable, "-P", *arguments]
    if ranks == 1:
        return python
    program, *options = shlex.split(mpi_command) or [""]
    found = _find(program)
    if found is None:
        raise InputError(
            f"launcher.mpi_command must name a program that starts MPI ranks; {program!r} is not found"
        )
    if Path(found).name == "srun":
        options = [*_srun_options(), *options]  # the user's own come last, and so win
    return [found, *options, str(ranks), *python]


def _find(program: str) -> str | None:
    """The environment's own mpiexec matches its MPI library, and is found without activating it."""
    folders = [Path(sys.executable).parent, os.environ.get("PATH", ""), Path(sys.base_prefix, "bin")]
    return shutil.which(program, path=os.pathsep.join(map(str, folders)))


def _srun_options() -> list[str]:
    return [
        f"--mpi={_process_interface(_find('mpiexec'))}",  # else each rank is a world of its own
        "--cpus-per-task=1",  # else each asks for all the job's cores
        "--kill-on-bad-exit=1",  # else the others wait for ever if one dies
    ]


@cache
def _process_interface(mpiexec: str | None) -> str:
    """MPICH speaks PMI-2 with Slurm. Open MPI has only PMIx, from its version 5 on."""
    if mpiexec is None:
        return "pmi2"
    said = subprocess.run([mpiexec, "--version"], capture_output=True, text=True, check=False).stdout
    open_mpi = re.search(r"\(Open MPI\) (\d+)", said)
    return "pmix" if open_mpi and int(open_mpi[1]) >= 5 else "pmi2"
