"""PETSc, MPI and gmsh each have one state for the whole process, so threads must take turns at them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TURN = threading.RLock()


@contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """For a block, or as a decorator. The thread whose turn it is may enter again."""
    with _TURN:
        yield
