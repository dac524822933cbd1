"""Gaussian noise that has each worker write the peak of its arrays' memory, on a small nested mesh."""

import atexit
import importlib
import sys
import tracemalloc
from pathlib import Path

import aet


class Traced(aet.Gaussian):
    def __post_init__(self):
        super().__post_init__()
        if "aet.worker.solve" in sys.modules and not tracemalloc.is_tracing() and "pytest" not in sys.modules:
            from mpi4py import MPI

            aet.Disk.finest_whole = 0.1
            importlib.import_module("aet.fem.nested")
            path = Path(f"peak-{MPI.COMM_WORLD.rank}")
            atexit.register(lambda: path.write_text(str(tracemalloc.get_traced_memory()[1])))
            tracemalloc.start()
