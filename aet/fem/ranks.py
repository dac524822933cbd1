"""How values get from the first MPI rank to the others.

The first rank meshes, reads files and draws the noise. It broadcasts a scene to be simulated, and a dataset
to be inverted. Each rank solves on its own part of the mesh, and `P1Space.gather` joins the results.
"""

import pickle
import socket
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

from aet.base.interfaces import is_shipped
from aet.data.dataset import Dataset
from aet.fem.backend import MPI, pkl5
from aet.physics import POWER_DENSITY

WORLD = MPI.COMM_WORLD


class FirstRankFailed(Exception):
    """The cause of an error that the other ranks raise only to stay in step with the first."""


def ranks_per_host() -> list[int]:
    """MPI sums within each host first, so the bits depend on this. All ranks must call it together."""
    return list(Counter(WORLD.allgather(socket.gethostname())).values())


def broadcast[T](value: T) -> T:
    """The first rank's value, on every rank."""
    if WORLD.size == 1:
        return value
    received: T = pkl5.Intracomm(WORLD).bcast(value)
    return value if WORLD.rank == 0 else received


def shared_dataset(data: Dataset) -> Dataset:
    """As `broadcast`, but each rank keeps a user's own quantity, which may hold what cannot be sent."""
    if not isinstance(data, Dataset) or is_shipped(data.quantity):
        return broadcast(data)
    return replace(broadcast(replace(data, quantity=POWER_DENSITY)), quantity=data.quantity)


def from_first_rank[T](make: Callable[[], T], parts: Iterable[object] = ()) -> T:
    """What `make` returns on the first rank, on every rank. If it raises an error there, all ranks raise it.

    Args:
        make: A function that does not use MPI.
        parts: The phantom, mesh or other parts that it calls. A user's own class may use MPI after all,
            so if there is one among them, every rank calls `make`.
    """
    if not all(part is None or is_shipped(part) for part in parts):
        return broadcast(make())
    if WORLD.rank > 0:
        value: T
        value, failure = pkl5.Intracomm(WORLD).bcast(None)
        if failure is not None:
            raise failure from FirstRankFailed()
        return value
    try:
        value = make()
    except Exception as error:
        broadcast((None, _portable(error)))
        raise
    broadcast((value, None))
    return value


def once_on_each_host(work: Callable[[], None], comm: MPI.Comm) -> None:
    """Each host's first rank does the work, and the others wait. If one raises an error, all raise it.

    The first host finishes before the others begin, so hosts that share their files find the work done.
    """
    host = socket.gethostname()
    is_first_here = comm.allgather(host).index(host) == comm.rank
    for is_my_turn in (comm.rank == 0, comm.rank > 0 and is_first_here):
        try:
            if is_my_turn:
                work()
        except Exception as error:
            comm.allgather(_portable(error))
            raise
        for failure in comm.allgather(None):
            if failure is not None:
                raise failure


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return copy
