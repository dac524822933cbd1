"""The parts that `aet doctor` tries. Each says what it found, or raises "the cause; the remedy"."""

import shlex
import subprocess
import sys
import tempfile
from importlib import metadata

from aet.base.arithmetic import has_avx2
from aet.base.compiler import check_compiler, forms_folder
from aet.base.conda import conda_install, conda_packages, is_conda
from aet.base.environment import asking_for_threads
from aet.base.errors import InputError
from aet.base.mpi_errors import mpi_error, mpi_signal
from aet.launch.mpi import open_mpi_refusal, python_command
from aet.launch.process import child_environment
from aet.store.backend import Store

_GMSH_LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 "
    "libfontconfig1 libxinerama1 libgomp1"
)
_DOLFINX = """
import sys
from importlib.metadata import distributions
from aet.base.conda import conda_packages
from aet.fem.backend import PETSc, dolfinx
from aet.fem.petsc_packages import installed_packages
if "dolfinx_solver" not in sys.modules:
    build = "conda-forge" if conda_packages("fenics-dolfinx") else "an official build"
elif any(each.version.startswith("0.11") for each in distributions(name="fenics-dolfinx")):
    raise SystemExit("the wheel dolfinx-solver-real lies over an official build")
else:
    build = "the wheel"
petsc = "PETSc %d.%d.%d" % PETSc.Sys.getVersion()
packages = ", ".join(installed_packages()) or "no packages"
print(f"{dolfinx.__version__} from {build}, on {petsc} with {packages}")
"""
_GMSH = "import gmsh; from aet.setup.meshes import generate; generate(2, 0.25); print(gmsh.__version__)"
_MPI = """
from aet.fem.backend import MPI
if MPI.COMM_WORLD.allreduce(1) != 2:
    raise SystemExit("mpiexec started two separate worlds")
if MPI.COMM_WORLD.rank == 0:
    print("2 ranks on %s %s" % (MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))))
"""
# MPI sends messages of more than a few kB in another way than short ones.
_LONG_MESSAGES = """
from aet.fem.backend import MPI
world, message = MPI.COMM_WORLD, bytes(range(256)) * 2**14
if world.sendrecv(message, 1 - world.rank) != message or world.allgather(message) != [message] * 2:
    raise SystemExit("a long message arrived damaged")
"""
# A rank on another host does not see the file.
_ERRORS_TO_FILE = """
import os
if os.path.exists({path!r}):
    os.dup2(os.open({path!r}, os.O_WRONLY | os.O_APPEND), 2)
"""
_WHY_NOT_PINNED = """
import aet.fem.backend, scipy.linalg
from aet.base.arithmetic import why_not_pinned
print(why_not_pinned() or "")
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


class Drawback(InputError):
    """Runs work in spite of it."""


def dolfinx() -> str:
    return _python(_DOLFINX, "install aet again in a fresh environment, as docs/installing.md says")


def mpi() -> str:
    remedy = "put the mpiexec of mpi4py's own MPI library beside Python, or first on PATH"
    found = _python(_MPI, remedy, ranks=2)
    remedy = "unset your own MPIR_CVAR_*, OMPI_MCA_* and UCX_* variables, and see that /dev/shm has room"
    _python(_LONG_MESSAGES, remedy, ranks=2)
    return f"{found}, with short and long messages"


def compiler() -> str:
    return f"{check_compiler()}, which writes to {forms_folder()}"


def gmsh() -> str:
    if not conda_packages("python-gmsh"):
        remedy = conda_install("python-gmsh") if is_conda() else f"apt-get install {_GMSH_LIBRARIES}"
        return _python(_GMSH, remedy)
    remedy = conda_install("--force-reinstall", "gmsh", "python-gmsh")
    installers = [each.read_text("INSTALLER") or "" for each in metadata.distributions(name="gmsh")]
    if not {"pip", "uv"} & set(map(str.strip, installers)):
        return _python(_GMSH, remedy)
    remedy = f"{shlex.quote(sys.executable)} -m pip uninstall gmsh && {remedy}"
    _python(_GMSH, remedy)
    raise Drawback(f"pip's gmsh has taken the place of conda's; {remedy}")


def arithmetic() -> str:
    cause = _python(_WHY_NOT_PINNED, "mend the faults above")
    if not cause:
        return "pinned, so other processors give the same bits"
    if not has_avx2():
        return f"this machine's own, since {cause}"
    if cause.startswith("NumPy"):
        remedy = "use NumPy 2.4 or later, built for any x86-64 processor"
    elif is_conda():
        remedy = conda_install("libblas=*=*openblas")
    else:
        remedy = "use a DOLFINx and a NumPy on OpenBLAS"
    raise Drawback(f"not pinned, so other processors give other sweep counts, since {cause}; {remedy}")


def threads() -> str:
    if names := " ".join(asking_for_threads()):
        raise Drawback(
            f"{names} can give your Python scripts several BLAS threads, and so other bits than "
            f"the command, which always uses one; unset {names}"
        )
    return "one for each rank"


def solver() -> str:
    return _python(_SOLVE, "mend the faults above, and work in a writable folder")


def store() -> str:
    try:
        opened = Store()
        is_outdated = opened.check(migrate=False)
    except (InputError, OSError) as error:
        raise _fault(str(error), "mend that, or set MLFLOW_TRACKING_URI to another store") from None
    if is_outdated:
        return f"{opened.address}; the next command will back it up, and migrate it to this MLflow"
    return opened.address


def _python(code: str, remedy: str, ranks: int = 1) -> str:
    """What the code prints, in a process that is started as a run's is."""
    try:
        done = _run(code, ranks)
    except subprocess.TimeoutExpired as error:
        raise _fault(f"no answer in {error.timeout:g} seconds", remedy) from None
    except (InputError, OSError) as error:
        raise _fault(str(error), remedy) from None
    if done.returncode == 0:
        return done.stdout.strip()
    lines = [line for line in done.stderr.splitlines() if line.strip() and not line.startswith("Abort(")]
    last_line = lines[-1] if lines else f"exit status {done.returncode}"
    output = done.stdout + done.stderr
    cause = open_mpi_refusal(output) or mpi_error(output) or mpi_signal(output) or last_line
    raise _fault(cause.removeprefix("aet.base.errors.InputError: "), remedy)


def _run(code: str, ranks: int) -> subprocess.CompletedProcess[str]:
    """Ranks write their errors to a file, since at an abort mpiexec drops what it has not yet passed on."""
    with tempfile.NamedTemporaryFile("r", errors="replace") as errors:
        redirect = _ERRORS_TO_FILE.format(path=errors.name)
        command = python_command(ranks, "mpiexec -n", ["-c", redirect + code])
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=180, env=child_environment(), check=False
        )
        done.stderr += errors.read()
    return done


def _fault(cause: str, remedy: str) -> InputError:
    """A cause that comes with a remedy of its own keeps that one."""
    return InputError(cause if "; " in cause else f"{cause}; {remedy}")
