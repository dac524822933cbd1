"""The fork server: it imports the libraries once, and forks a fresh worker for each run.

It starts no MPI, loads no code of the user's and computes nothing, so no run depends on the one before.
"""

import gc
import importlib
import json
import os
import sys
from contextlib import suppress

from aet.base.arithmetic import numerical_packages

_SLOW_TO_IMPORT = (
    "aet.api aet.setup.electrodes scipy.ndimage scipy.optimize scipy.sparse.csgraph "
    "meshio skimage.metrics._structural_similarity basix.ufl ufl ffcx.codegeneration.jit ffcx.compiler "
    "dolfinx_solver"
)


def forks() -> list[str]:
    """Answers each line of input with a worker's process id, then its exit status. Returns in the worker."""
    os.environ.update(MPI4PY_RC_INITIALIZE="0", MPI4PY_RC_FINALIZE="1")
    for name in _SLOW_TO_IMPORT.split():
        with suppress(Exception):  # the worker meets the fault again, and reports it
            importlib.import_module(name)
    numerical_packages()
    gc.freeze()
    os.chdir("/")
    while line := sys.stdin.readline():
        if (pid := os.fork()) == 0:
            return _become_worker(**json.loads(line))
        print(f"worker {pid}", flush=True)
        print(f"worker {pid} ended with {os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])}", flush=True)
    os._exit(0)


def _become_worker(arguments: list[str], folder: str, log: str, environment: dict[str, str]) -> list[str]:
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    return arguments
