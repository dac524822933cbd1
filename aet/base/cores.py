"""Work that is shared among this machine's cores."""

import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import joblib

from aet.base.scratch import clear_shared_memory
from aet.base.stopping import exit_with

# A forked helper has its parent's memory, so it needs no imports, and only results are pickled.
_inherited: Sequence[Callable[[], object]] = ()


def on_all_cores[T](tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The tasks' results, in their order. They must not depend on each other, or change this process.

    A task that fails in a helper is done again here, so that its error is raised as it would be without them.
    """
    helpers = min(len(tasks), joblib.cpu_count())
    if helpers < 2 or sys.platform != "linux":  # elsewhere, the system's libraries do not survive a fork
        return [task() for task in tasks]
    pool = ProcessPoolExecutor(helpers, multiprocessing.get_context("fork"), _inherit, (tasks, os.getpid()))
    earlier_children = set(multiprocessing.active_children())
    results = []
    try:
        futures = []
        # Python warns of the other threads, but they only wait for jobs or draw the progress.
        with (
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
            suppress(RuntimeError, OSError),  # if no helper can take a task, it is done here below
        ):
            for number in range(len(tasks)):
                futures.append(pool.submit(_do, number))
        for number, task in enumerate(tasks):
            is_done = number < len(futures) and futures[number].exception() is None
            results.append(futures[number].result() if is_done else task())
    except BaseException:  # such as Ctrl-C, which must not wait for the tasks under way
        for helper in set(multiprocessing.active_children()) - earlier_children:
            helper.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        clear_shared_memory()  # forked helpers end without their libraries' clean-up
    return results  # type: ignore[return-value]


def serve(parent: int) -> None:
    """In a helper process. The parent alone answers Ctrl-C, and the helper ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with(parent)


def _inherit(tasks: Sequence[Callable[[], object]], parent: int) -> None:
    global _inherited
    _inherited = tasks
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.stderr = open(2, "w", closefd=False)  # noqa: SIM115 (another thread may have held the old one's lock)
    serve(parent)


def _do(number: int) -> object:
    try:
        return _inherited[number]()
    except Exception:
        raise ChildProcessError from None  # the error itself may not survive pickling
