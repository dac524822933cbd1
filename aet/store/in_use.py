"""A lock that the commands running a study share, and that deleting it takes alone."""

import fcntl
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from aet.base.cache import digest
from aet.base.errors import InputError
from aet.base.files import STATE


def running(name: str) -> AbstractContextManager[None]:
    return _locked(
        name, fcntl.LOCK_SH, f"the study {name} is being deleted; wait for that, or give another name="
    )


def deleting(name: str) -> AbstractContextManager[None]:
    return _locked(
        name, fcntl.LOCK_EX, f"the study {name} is running; wait for its command to end, or stop it"
    )


@contextmanager
def _locked(name: str, kind: int, refusal: str) -> Iterator[None]:
    path = STATE / "locks" / digest(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+") as file:
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal) from None
        yield
