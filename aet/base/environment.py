"""Settings that libraries read once, when they load."""

import atexit
import gc
import os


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
    prefer(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
