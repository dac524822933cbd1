"""Ending a process when it is asked to, or when the process that it serves has gone."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import psutil

_REPEAT_SECONDS, _DEADLINE_SECONDS = 0.2, 20.0


class _Stop(KeyboardInterrupt):
    """Once a plain KeyboardInterrupt has left an `exec`, Python ends by SIGINT even if it is caught."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block with a KeyboardInterrupt.

    Python drops an exception raised in a weakref callback or a finaliser, and libraries catch it. So a
    timer raises it again whenever none is being handled, and ends the process if the clean-up hangs.
    """
    asked_at: float | None = None

    def stop(*_: object) -> None:
        nonlocal asked_at
        if asked_at is None:
            asked_at = time.monotonic()
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS, _REPEAT_SECONDS)
        if time.monotonic() - asked_at > _DEADLINE_SECONDS:
            os._exit(1)
        if not _is_interrupt(sys.exception()):
            raise _Stop

    def report_unraisable(dropped: Any) -> None:
        if not _is_interrupt(dropped.exc_value):
            earlier_hook(dropped)

    # A shell's background job is meant to ignore Ctrl-C.
    ctrl_c = [] if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else [signal.SIGINT]
    earlier = {number: signal.signal(number, stop) for number in (signal.SIGALRM, signal.SIGTERM, *ctrl_c)}
    earlier_hook, sys.unraisablehook = sys.unraisablehook, report_unraisable
    try:
        try:
            yield
        finally:
            if asked_at is not None:
                raise KeyboardInterrupt
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        sys.unraisablehook = earlier_hook
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _is_interrupt(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__context__))


def is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


@cache
def exit_with(pid: int) -> None:
    """End this process as soon as that one has ended."""

    def watch() -> None:
        while is_alive(pid):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
