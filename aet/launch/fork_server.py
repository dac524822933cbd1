"""Workers on one rank, forked by a fork server that stays warm from run to run."""

import json
import os
import re
import select
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from aet.base.stopping import is_alive
from aet.launch.mpi import python_command
from aet.launch.process import child_environment

# Python and the libraries read these as they load.
_READ_AT_START = re.compile(
    r"PYTHON|LD_|LC_|LANG|MALLOC|GLIBC_|NPY_|OPENBLAS|OMP_|MKL_|HOME|XDG_|UCX_|MPI4PY_|PETSC_(DIR|ARCH)"
)
_idle: dict[str, Any] = {}


class Forked:
    """A worker, as far as a supervisor needs a Popen."""

    def __init__(self, server: Any) -> None:
        self._server, self.pid = server, 0
        self.returncode: int | None = None

    def poll(self) -> int | None:
        while self.returncode is None and select.select([self._server.stdout], [], [], 0)[0]:
            if not (line := self._server.stdout.readline()):  # the server has died
                return None if self.pid and is_alive(self.pid) else self._server.wait() or 1
            # Python's start-up may have printed something too.
            if told := re.search(rb"worker (\d+)(?: ended with (-?\d+))?$", line):
                self.pid, self.returncode = int(told[1]), int(told[2]) if told[2] else None
        return self.returncode


@contextmanager
def forked(arguments: list[str], log: Path) -> Iterator[Forked]:
    """The worker does not outlive the block."""
    environment = child_environment()
    key = repr(sorted(item for item in environment.items() if _READ_AT_START.match(item[0])))
    if (server := _idle.pop(key, None)) is None or server.poll() is not None:
        server = _start(environment, log)
    log.touch()
    request = {"arguments": arguments, "folder": os.getcwd(), "log": str(log), "environment": environment}
    worker = Forked(server)
    try:
        with suppress(BrokenPipeError), open(server.stdin.fileno(), "w", closefd=False) as requests:
            print(json.dumps(request), file=requests)
        yield worker
    finally:
        if worker.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
            server.communicate()
        else:
            _idle[key] = server


def _start(environment: dict[str, str], log: Path) -> Any:
    """It ends when its input does. Unbuffered, so that `select` sees every line."""
    with log.open("ab") as errors:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
        command = python_command(1, "", ["-m", "aet.worker"])
        return subprocess.Popen(command, bufsize=0, env=environment, start_new_session=True, **pipes)
