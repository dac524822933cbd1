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
from aet.base.blas import loaded_blas
from aet.base.environment import FORK_SERVER
from aet.base.scratch import remove_openmp_marker

_SLOW_TO_IMPORT = (
    "aet.api aet.setup.electrodes aet.acquisition.exact_data aet.worker.dataset aet.worker.solve "
    "aet.fem.cholesky aet.worker.check scipy.ndimage scipy.optimize scipy.sparse.csgraph meshio "
    "skimage.metrics._structural_similarity ffcx.codegeneration.jit ffcx.compiler"
)


def forks() -> list[str]:
    """Answers each line of input with a worker's process id, then its exit status. Returns in the worker."""
    os.environ.update(MPI4PY_RC_INITIALIZE="0", MPI4PY_RC_FINALIZE="1")
    os.environ[FORK_SERVER] = "1"
    with suppress(Exception):  # the worker meets the fault again, and reports it
        _load_libraries()
    remove_openmp_marker(os.getpid())  # now, since this process may be killed, and outlives its command
    gc.freeze()
    os.chdir("/")
    while line := sys.stdin.readline():
        if (pid := os.fork()) == 0:
            return _become_worker(**json.loads(line))
        print(f"worker {pid}", flush=True)
        print(f"worker {pid} ended with {os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])}", flush=True)
    os._exit(0)


def _load_libraries() -> None:
    with suppress(ModuleNotFoundError):
        importlib.import_module("dolfinx_solver")  # the wheel's, which makes its libraries known
    importlib.import_module("petsc4py.lib").ImportPETSc()  # a plain import would start PETSc, and so MPI
    for name in _SLOW_TO_IMPORT.split():
        importlib.import_module(name)
    numerical_packages()
    loaded_blas()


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
