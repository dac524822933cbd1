"""Putting in order what killed commands have left."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aet.base.cache import cache_folder
from aet.base.errors import InputError, first_line
from aet.base.files import REMEMBERED, STATE
from aet.base.scratch import clear_litter, clear_shared_memory
from aet.store import folder
from aet.store.attempt import Attempt, abandoned
from aet.store.backend import Store, StoreError
from aet.store.kept import release_unused
from aet.store.tracking import Tracker

_WRITTEN_TO = (f"{STATE}/checkpoints/*", f"{REMEMBERED}/*", "mlruns/*", "results/*", "results/*/figures")
_KILLED = "its process was killed"


def settle(store: Store, say: Callable[[str], None]) -> list[Attempt]:
    """`settle_attempts`, and clear the litter."""
    refused = settle_attempts(store, say)
    below = [path for pattern in _WRITTEN_TO for path in Path().glob(pattern)]
    clear_litter([Path(), STATE, cache_folder(), Path(tempfile.gettempdir()), *below])
    clear_shared_memory()
    release_unused()
    return refused


def settle_attempts(store: Store, say: Callable[[str], None], before: Attempt | None = None) -> list[Attempt]:
    """Log the finished runs that never reached the store, and mark the others KILLED.

    Returns the attempts that the store refuses although it answers. They are kept, and block nothing.
    With `before`, only the earlier attempts at that run are settled.
    """
    refused = []
    for home in abandoned(before):
        try:
            attempt = Attempt.read(home)
            _settle(store, attempt, say)
        except StoreError as error:
            store.experiments()  # which raises if the store is away altogether
            attempt.note_refusal(str(error))
            refused.append(attempt)
            say(f"{attempt.title}: the run in {attempt.folder} cannot be logged, and is kept; see aet doctor")
        except InputError:
            raise
        except (OSError, ValueError, KeyError, IndexError) as error:
            say(f"cannot settle the run in {home} ({first_line(error)}); delete that folder to forget it")
    return refused


def waiting_results() -> list[Attempt]:
    """The finished runs that no store has yet, and that no command is at work on."""
    found = []
    for home in abandoned():
        with suppress(OSError, ValueError, KeyError):  # which `settle` tells of
            attempt = Attempt.read(home)
            if attempt.store and folder.finished_result(attempt.folder, attempt.id):
                found.append(attempt)
    return found


def _settle(store: Store, attempt: Attempt, say: Callable[[str], None]) -> None:
    tracker, result = Tracker(store, attempt), folder.finished_result(attempt.folder, attempt.id)
    if attempt.store not in (store.address, ""):  # a simulation has no store
        if result:
            say(f"{attempt.title}: the result in {attempt.folder} waits for the store {attempt.store}")
    elif result:
        tracker.publish(result, say)
        say(f"{attempt.title}: logged the result that was waiting in {attempt.folder}")
    else:
        # Also if it never reached the store, since only a record there leads to its folder.
        if attempt.store and not tracker.has_ended():
            folder.append_log(attempt.folder, _KILLED)
            tracker.abort("KILLED", _KILLED)
            say(f"{attempt.title}: marked KILLED")
        attempt.remove()
