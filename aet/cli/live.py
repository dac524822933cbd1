"""A sweep's bar with the time left, and a line for each run under way."""

import threading
import time
from contextlib import suppress
from datetime import timedelta
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

_ROWS = 12
# The guesses weigh as much as this many seconds of measured runs.
_TRUST_SECONDS = 10.0


class LiveDisplay:
    """It appears with the first run, and leaves only the lines that were said. Titles are never markup."""

    def __init__(self) -> None:
        self._guesses: dict[str, float] = {}
        self._running: dict[str, tuple[float, str]] = {}
        self._took: dict[str, float] = {}
        self._lock, self._began = threading.Lock(), time.monotonic()
        self._console = Console(stderr=True)
        self._live = Live(
            console=self._console, get_renderable=self._draw, transient=True, redirect_stdout=False
        )
        self.is_interactive = self._console.is_interactive

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._live.stop()

    def say(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a run
            self._console.print(Text(line), soft_wrap=True)

    def expect(self, label: str, seconds: float) -> None:
        with self._lock:
            self._guesses[label] = seconds
        self._live.start()

    def stage(self, label: str, text: str) -> None:
        with self._lock:
            self._took.pop(label, None)  # it was requeued
            self._running[label] = (self._running.get(label, (time.monotonic(),))[0], text)
        self._live.start()

    def end(self, label: str) -> None:
        with self._lock:
            self._took[label] = time.monotonic() - self._running.pop(label, (time.monotonic(),))[0]

    def _draw(self) -> RenderableType:
        with self._lock:
            now = time.monotonic()
            ages = {label: now - since for label, (since, _) in self._running.items()}
            rows = Table.grid(Column(style="dim"), Column(no_wrap=True), Column(no_wrap=True), padding=(0, 2))
            for label, (_, text) in [*self._running.items()][:_ROWS]:
                rows.add_row(_clock(ages[label]), Text(text.ljust(48)), Text(label, style="cyan"))
            if len(ages) > _ROWS:
                rows.add_row("", f"and {len(ages) - _ROWS} more")
            if not self._guesses:
                return rows
            spent, left = now - self._began, seconds_left(self._guesses, self._took, ages)
            bar = Table.grid(padding=(0, 2))
            words = f"{len(self._took)} of {len(self._guesses)} runs, {_roughly(left)} left"
            bar.add_row(_clock(spent), ProgressBar(spent + left, spent, width=30), words)
            return Group(bar, rows)


def seconds_left(guesses: dict[str, float], took: dict[str, float], ages: dict[str, float]) -> float:
    """The guesses, scaled by how those runs went that have ended or are overdue."""
    known = took | {label: age for label, age in ages.items() if age > guesses[label]}
    pace = (sum(known.values()) + _TRUST_SECONDS) / (sum(map(guesses.__getitem__, known)) + _TRUST_SECONDS)
    left = [
        max(pace * guess - ages.get(label, 0), ages.get(label, 0) / 5)
        for label, guess in guesses.items()
        if label not in took
    ]
    return max([sum(left) / max(1, len(ages)), *left])


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(seconds)))


def _roughly(seconds: float) -> str:
    if seconds < 55:
        return f"about {5 * int(seconds / 5 + 1)} s"
    return f"about {seconds / 60:.0f} min" if seconds < 5400 else f"about {seconds / 3600:.1f} h"
