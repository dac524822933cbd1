"""Putting in order what killed commands have left."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from aet.base.cache import cache_folder
from aet.base.errors import InputError, first_line
from aet.base.scratch import clear_litter, clear_shared_memory
from aet.store import folder
from aet.store.attempt import STATE, Attempt, abandoned
from aet.store.backend import Store
from aet.store.tracking import Tracker

_WRITTEN_TO = (f"{STATE}/checkpoints/*", "mlruns/*", "results/*", "results/*/figures")


def settle(store: Store, say: Callable[[str], None], before: Attempt | None = None) -> None:
    """Log the finished runs that never reached the store, mark the others KILLED, and clear the litter."""
    for home in abandoned(before):
        try:
            _settle(store, Attempt.read(home), say)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, IndexError) as error:
            say(f"cannot settle the run in {home} ({first_line(error)}); delete that folder to forget it")
    below = [path for pattern in _WRITTEN_TO for path in Path().glob(pattern)]
    clear_litter([Path(), STATE, cache_folder(), Path(tempfile.gettempdir()), *below])
    clear_shared_memory()


def _settle(store: Store, attempt: Attempt, say: Callable[[str], None]) -> None:
    tracker, result = Tracker(store, attempt), folder.finished_result(attempt.folder, attempt.id)
    if attempt.store not in (store.address, ""):  # a simulation has no store
        if result:
            say(f"{attempt.title}: the result in {attempt.folder} waits for the store {attempt.store}")
    elif result:
        tracker.publish(result, say)
        say(f"{attempt.title}: logged the result that was waiting in {attempt.folder}")
    else:
        if attempt.store and tracker.is_running():
            tracker.abort("KILLED", "its process was killed")
            say(f"{attempt.title}: marked KILLED")
        attempt.remove()
