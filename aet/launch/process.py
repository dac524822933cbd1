"""Starting a worker's ranks, and making sure that they end."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from aet.base.arithmetic import pinned
from aet.base.errors import InputError

_MPI_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
# Without these, glibc hands large temporary arrays back to the system and faults them in again on every step.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}

# Open MPI would pin every launch to the first cores, where concurrent runs collide. Its 4, and its 5 on.
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}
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
    # The environment's own mpiexec matches its MPI library, and is found without activating it.
    folders = [Path(sys.executable).parent, os.environ.get("PATH", ""), Path(sys.base_prefix, "bin")]
    found = shutil.which(program, path=os.pathsep.join(map(str, folders)))
    if found is None:
        raise InputError(
            f"launcher.mpi_command must name a program that starts MPI ranks; {program!r} is not found"
        )
    if Path(found).name == "srun":  # else each rank is a world of its own, and asks for all the job's cores
        options = ["--mpi=pmi2", "--cpus-per-task=1", *options]
    return [found, *options, str(ranks), *python]


def child_environment() -> dict[str, str]:
    """With fixed arithmetic, and without the MPI world of a scheduler's step or the store's credentials."""
    foreign = re.compile(r"PMI_|PMIX_(?!MCA_)|MLFLOW_")
    inherited = {name: value for name, value in os.environ.items() if not foreign.match(name)}
    return pinned(_KEEP_MEMORY | _UNBOUND | inherited)


@contextmanager
def supervised(
    command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run the command with its output in the log. None of its processes outlives the block."""
    with log.open("ab") as output:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment or child_environment(),
            start_new_session=True,
        )
    try:
        yield child
    finally:
        if child.poll() is None:
            descendants = psutil.Process(child.pid).children(recursive=True)
            child.terminate()  # lets mpiexec end its ranks on other hosts
            with suppress(subprocess.TimeoutExpired):
                child.wait(1)
            for process in descendants:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            child.kill()
            child.wait()
