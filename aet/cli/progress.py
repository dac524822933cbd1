"""Progress on standard error: a live display on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from aet.base.console import say
from aet.launch.outcome import Display

_LINE_SECONDS = 10.0


class Lines:
    """Each run's stage, every ten seconds."""

    def __init__(self) -> None:
        self._due: dict[str, float] = {}

    def say(self, line: str) -> None:
        say(line)

    def expect(self, label: str, seconds: float) -> None:
        pass

    def stage(self, label: str, text: str) -> None:
        now = time.monotonic()
        if now >= self._due.setdefault(label, now + _LINE_SECONDS):
            self._due[label] = now + _LINE_SECONDS
            say(f"{label}: {text}" if label else text)

    def end(self, label: str) -> None:
        self._due.pop(label, None)


@contextmanager
def progress() -> Iterator[Display]:
    if not sys.stderr.isatty():
        yield Lines()
        return
    from aet.cli.live import LiveDisplay

    with LiveDisplay() as display:
        yield display if display.is_interactive else Lines()
