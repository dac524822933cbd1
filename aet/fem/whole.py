"""What spans the whole mesh lies on the first rank alone, which reads, hands out parts and writes."""

import pickle
from collections.abc import Callable
from typing import Any

from aet.fem.backend import MPI, pkl5

_WORLD = pkl5.Intracomm(MPI.COMM_WORLD)
_IS_FIRST = _WORLD.rank == 0
_TAG = 7591


class Relayed(Exception):
    """The cause of the first rank's error where the others raise it too, to stay in step."""


class Whole[T]:
    """A value on the first rank, and its handle on the others. Every rank makes the same calls on it."""

    def __init__(self, value: T) -> None:
        self._value: Any = value if _IS_FIRST else None

    def map[R](self, function: Callable[[T], R]) -> "Whole[R]":
        return on_first(lambda: function(self._value))

    def shared(self) -> T:
        """On every rank."""
        value: T = self._value if _WORLD.size == 1 else _WORLD.bcast(self._value)
        return self._value if _IS_FIRST else value

    def ask[R](self, question: Callable[[T], R]) -> R:
        """Every rank gets the same answer."""
        return self.map(question).shared()

    def serve[Q, R](self, answer: Callable[[T, Q], R], request: Q) -> R:
        """Each rank gets the answer to its own request. They are made one at a time, in the ranks' order."""
        own: R = self.map(lambda value: answer(value, request))._value
        if not _IS_FIRST:
            _WORLD.send(request, 0, _TAG)
            own = _WORLD.recv(source=0, tag=_TAG)
        for rank in range(1, _WORLD.size) if _IS_FIRST else ():
            _WORLD.send(answer(self._value, _WORLD.recv(source=rank, tag=_TAG)), rank, _TAG)
        return own


def on_first[T](make: Callable[[], T], *involved: object) -> Whole[T]:
    """If a user's own class is `involved`, every rank makes the value, since that code may use MPI."""
    if not all(map(is_shipped, involved)):
        return Whole(make())
    if not _IS_FIRST:
        if (failure := _WORLD.bcast(None)) is not None:
            raise failure from Relayed("the first rank failed")
        return Whole(None)  # type: ignore[arg-type]
    try:
        value = make()
    except Exception as error:
        _WORLD.bcast(_portable(error))
        raise
    _WORLD.bcast(None)
    return Whole(value)


def combined[R](function: Callable[..., R], *arguments: Whole[Any], involved: object = None) -> Whole[R]:
    """As `map`, for several values, and as `on_first` if a user's own class is `involved`."""
    if not is_shipped(involved):
        return Whole(function(*(each.shared() for each in arguments)))
    return on_first(lambda: function(*(each._value for each in arguments)))


def from_each[T](piece: T) -> Whole[list[T]]:
    """In the ranks' order."""
    return Whole([piece] if _WORLD.size == 1 else _WORLD.gather(piece) or [])


def is_shipped(part: object) -> bool:
    return part is None or type(part).__module__.startswith("aet.")


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return copy
