"""The shipped noise, but each worker writes the peak of its arrays' memory, and a small disk is nested."""

import atexit
import importlib
import sys
import tracemalloc
from pathlib import Path

import aet
from aet.setup import meshes


def noise(level, seed):
    if "aet.worker" in sys.orig_argv:
        from mpi4py import MPI

        # Every rank factors the coarsest mesh. Three halvings make it as small a share as in a million nodes.
        aet.Disk.finest_whole, meshes._COARSE[2] = 0.1, 0.03
        importlib.import_module("aet.fem.forward")
        path = Path(f"peak-{MPI.COMM_WORLD.rank}")
        atexit.register(lambda: path.write_text(str(tracemalloc.get_traced_memory()[1])))
        tracemalloc.start()
    return aet.Gaussian(level, seed)
