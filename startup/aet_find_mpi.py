"""Lets a script import DOLFINx or petsc4py first, where they come from the wheel `dolfinx-solver-real`.

That wheel's libraries do not find the environment's MPI library unless it is loaded already. Python imports
this module as it starts, because of the `.pth` file beside it. It does nothing until one of the two is looked
for, and nothing at all with an official DOLFINx.
"""

import os
import sys


class LoadsMpi:
    """A finder of modules that finds none, and leaves the search to the usual ones."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name not in ("dolfinx", "petsc4py") or "mpi4py.MPI" in sys.modules:
            return
        import ctypes
        from importlib.util import find_spec

        library = os.path.join(sys.prefix, "lib", "libmpi.so.12")
        if os.path.exists(library) and find_spec("dolfinx_solver"):
            ctypes.CDLL(library, ctypes.RTLD_GLOBAL)


sys.meta_path.insert(0, LoadsMpi)
