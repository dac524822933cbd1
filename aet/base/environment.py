"""Settings that libraries read once, when they load."""

import atexit
import gc
import os
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

# An OpenBLAS that was built with OpenMP, as conda-forge's is, obeys only OMP_NUM_THREADS.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
ALLOCATOR = {
    # Without these, glibc hands large temporary arrays back to the system and faults them in on every step.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    # Huge pages, where the system offers them, spare a new process half of its page faults.
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
}
# This marks the process that loads MPI and PETSc, but leaves starting them to the workers that it forks.
FORK_SERVER = "AET_FORK_SERVER"


def prefer(**settings: str) -> None:
    """Set environment variables that the user has not set."""
    for name, value in settings.items():
        os.environ.setdefault(name, value)


def collect_rarely() -> None:
    """Importing MLflow or DOLFINx makes many lasting objects, which the collector would keep scanning."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def use_one_thread() -> None:
    """Parallelism comes from ranks and jobs; BLAS threads would fight them for the cores."""
    prefer(**ONE_THREAD)
    if "numpy" in sys.modules and not asking_for_threads():  # its BLAS has read the environment already
        threadpool_limits(1, user_api="blas")


def asking_for_threads() -> list[str]:
    """The variables by which the user asks for more than one."""
    return [name for name in ONE_THREAD if os.environ.get(name, "1") != "1"]


def use_writable_home() -> None:
    """Compiled forms and fonts are cached in the home folder; if that cannot be, in the project's own."""
    own = Path(".aet/home").absolute()
    if not os.path.isdir(os.path.expanduser("~")):
        os.environ["HOME"] = str(own)
    forms = cache_home() / "aet" / "forms"
    if not is_writable(forms) or is_noexec(forms):
        os.environ["XDG_CACHE_HOME"] = str(own / ".cache")
    if not is_writable(Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "matplotlib")):
        prefer(MPLCONFIGDIR=str(own / ".config/matplotlib"))


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def is_noexec(folder: Path) -> bool:
    """Whether the folder's file system forbids loading compiled code, as some clusters' homes do."""
    return bool(os.statvfs(_nearest_existing(folder)).f_flag & getattr(os, "ST_NOEXEC", 0))  # Linux only


def is_writable(folder: Path) -> bool:
    """Whether this user may write to the folder, or make it."""
    nearest = _nearest_existing(folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
