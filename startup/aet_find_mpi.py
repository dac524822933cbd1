"""Prepares MPI for a script that imports mpi4py, petsc4py or DOLFINx before it uses aet.

Python imports this module as it starts, because of the `.pth` file beside it. It does nothing until one of
those three is looked for.
"""

import os
import sys


class PreparesMpi:
    """A finder of modules that finds none, and leaves the search to the usual ones."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if "mpi4py.MPI" in sys.modules:
            return
        if name in ("mpi4py", "petsc4py", "dolfinx"):
            _choose_transport()
        if name in ("petsc4py", "dolfinx"):
            _load_mpi_for_the_wheel()


def _choose_transport() -> None:
    try:
        from aet.base.transport import choose_transport
    except ImportError:  # as after aet's checkout has moved, which must not break other programs
        return
    choose_transport()


def _load_mpi_for_the_wheel() -> None:
    """The libraries of `dolfinx-solver-real` find the environment's MPI only if it is loaded already."""
    import ctypes
    from importlib.util import find_spec

    library = os.path.join(sys.prefix, "lib", "libmpi.so.12")
    if os.path.exists(library) and find_spec("dolfinx_solver"):
        ctypes.CDLL(library, ctypes.RTLD_GLOBAL)


sys.meta_path.insert(0, PreparesMpi)
