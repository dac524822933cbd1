"""Starting a child process, and making sure that it ends with all its own."""

import os
import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from aet.base.arithmetic import pinned
from aet.base.environment import ALLOCATOR

# Open MPI would pin every launch to the first cores, where concurrent runs collide. Its 4, and its 5 on.
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}


def child_environment() -> dict[str, str]:
    """With fixed arithmetic, and without the MPI world of a scheduler's step or the store's credentials."""
    foreign = re.compile(r"PMI_|PMIX_(?!MCA_)|MLFLOW_")
    inherited = {name: value for name, value in os.environ.items() if not foreign.match(name)}
    return pinned(ALLOCATOR | _UNBOUND | inherited)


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
