"""aet doctor: try each part that a run needs, and name the remedy for each fault."""

import argparse
import os
import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Callable
from pathlib import Path

from aet.base.errors import InputError
from aet.launch.process import child_environment, open_mpi_refusal, python_command
from aet.store.backend import Store
from aet.store.settling import waiting_results

_GMSH_LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 "
    "libfontconfig1 libxinerama1 libgomp1"
)
_DOLFINX = """
import sys
from importlib.metadata import distributions
from aet.fem.backend import PETSc, dolfinx
wheel = "dolfinx_solver" in sys.modules
if wheel and any(each.version.startswith("0.11") for each in distributions(name="fenics-dolfinx")):
    raise SystemExit("the wheel dolfinx-solver-real lies over an official build")
build = "the wheel" if wheel else "an official build"
print(dolfinx.__version__, "with PETSc %d.%d.%d," % PETSc.Sys.getVersion(), "from", build)
"""
_GMSH = "import gmsh; from aet.setup.meshes import generate; generate(2, 0.25); print(gmsh.__version__)"
_MPI = """
from aet.fem.backend import MPI
if MPI.COMM_WORLD.allreduce(1) != 2:
    raise SystemExit("mpiexec started two separate worlds")
if MPI.COMM_WORLD.rank == 0:
    print("2 ranks on %s %s" % (MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))))
"""
_SOLVE = """
import numpy as np
from aet.fem.forward import interior_data
from aet.data.body import Body
from aet.data.drives.flux import Flux
from aet.geometry.mesh import Mesh
square = Mesh(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]]))
body = Body(square, Flux(square.points.T - 0.5), np.ones(4))
if not (interior_data(body) > 0).all():
    raise SystemExit("the power density is not positive")
print("forms compile and a Neumann problem solves")
"""


def _python(code: str, ranks: int = 1) -> str:
    command = python_command(ranks, "mpiexec -n", ["-c", code])
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=180, env=child_environment(), check=False
    )
    if done.returncode:
        if known := open_mpi_refusal(done.stdout + done.stderr):
            raise InputError(known)
        lines = [line for line in done.stderr.splitlines() if line.strip() and not line.startswith("Abort(")]
        raise InputError(lines[-1] if lines else f"exit status {done.returncode}")
    return done.stdout.strip()


def _compiler() -> str:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if (found := shutil.which(compiler)) is None:
        raise InputError(f"{compiler} is not on PATH")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise InputError("Python.h is missing")
    return found


def _store() -> str:
    store = Store()
    outdated = store.check(migrate=False)
    return store.address + "; the next command will back it up, and migrate it to this MLflow" * outdated


_CHECKS: dict[str, tuple[Callable[[], str], str]] = {
    "DOLFINx": (
        lambda: _python(_DOLFINX),
        "install aet again in a fresh environment, by one of the routes in docs/installing.md",
    ),
    "MPI": (
        lambda: _python(_MPI, 2),
        "put the mpiexec of mpi4py's own MPI library beside Python, or first on PATH",
    ),
    "compiler": (_compiler, "apt-get install gcc libc6-dev python3-dev"),
    "gmsh": (lambda: _python(_GMSH), f"apt-get install {_GMSH_LIBRARIES}"),
    "solver": (
        lambda: _python(_SOLVE),
        "mend the faults above, and work in a writable folder",
    ),
    "store": (_store, "set MLFLOW_TRACKING_URI to a store that this MLflow can write"),
}


def main(arguments: list[str]) -> int:
    argparse.ArgumentParser("aet doctor", description=__doc__).parse_args(arguments)
    faults = 0
    for name, (check, remedy) in _CHECKS.items():
        try:
            print(f"ok     {name}: {check()}", flush=True)
        except (InputError, OSError, subprocess.SubprocessError) as error:
            cause, _, own = str(error).removeprefix("aet.base.errors.InputError: ").partition("; ")
            print(f"FAULT  {name}: {cause}\n       remedy: {own or remedy}", flush=True)
            faults += 1
    for attempt in waiting_results():
        waiting = f"result: {attempt.title}, in {attempt.folder}, is not yet in {attempt.store}"
        if not attempt.refusal:
            print(f"ok     {waiting}; the next command on that store will log it")
            continue
        print(f"FAULT  {waiting}\n       cause: {attempt.refusal}")
        print(
            "       remedy: mend that cause (HTTP 413 is a limit on uploads), have MLFLOW_TRACKING_URI name "
            "that store, and run: "
            f"aet report {shlex.quote(attempt.config.name)}\n"
            f"       or, to keep only its folder and stop trying, delete {attempt.home}"
        )
        faults += 1
    return int(faults > 0)
