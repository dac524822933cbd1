"""Starting an attempt's worker, and following it to its end."""

import errno
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from aet.base.errors import DISK_FULL, InputError, is_disk_full
from aet.launch.fork_server import forked
from aet.launch.outcome import Outcome
from aet.launch.process import open_mpi_refusal, python_command, supervised
from aet.store import folder
from aet.store.attempt import Attempt

_STAGE_SECONDS = 1.0


@dataclass
class Supervisor:
    """say: shows a line. stage: shows what the run is doing now."""

    attempt: Attempt
    say: Callable[[str], None]
    stage: Callable[[str], None]
    history: list[folder.Record] = field(default_factory=list)
    told: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._journal = self.attempt.journal

    def work(self, *arguments: str, meanwhile: Callable[[], None] = lambda: None) -> Outcome | None:
        """How the worker failed, if it did. Its refusal of the input is raised."""
        config = self.attempt.config
        given, log = [str(self.attempt.home), *arguments], self.attempt.folder / folder.LOG
        command = python_command(config.ranks, config.launcher["mpi_command"], ["-m", "aet.worker", *given])
        can_fork = config.ranks == 1 and sys.platform == "linux"
        earlier = log.stat().st_size if log.exists() else 0
        with forked(given, log) if can_fork else supervised(command, log) as worker:
            started, show_at = time.monotonic(), 0.0
            while (status := worker.poll()) is None:
                if (elapsed := time.monotonic() - started) > (config.time_limit or elapsed):
                    break
                self._listen()
                if elapsed >= show_at:
                    show_at = elapsed + _STAGE_SECONDS
                    self.stage(self._doing())
                meanwhile()
                time.sleep(min(0.1, 0.01 + elapsed / 100))
        self._listen()
        if "refused" in self.told:
            raise InputError(self.told["refused"])
        return (
            None
            if status == 0
            else self._failure(status, log.read_bytes()[earlier:].decode(errors="replace"))
        )

    def _failure(self, status: int | None, output: str) -> Outcome:
        title, limit, where = self.attempt.title, self.attempt.config.time_limit, str(self.attempt.folder)
        if status is None:
            return Outcome(title, "killed", f"stopped at time_limit={limit:g} seconds", where)
        if status == errno.ENOSPC:
            return Outcome(title, "failed", DISK_FULL, where)
        if "failed" in self.told:
            return Outcome(title, "failed", self.told["failed"], where)
        if abs(status) in (signal.SIGKILL, signal.SIGTERM):
            return Outcome(
                title, "killed", f"a rank got {signal.Signals(abs(status)).name}", where, lost=True
            )
        if cause := DISK_FULL if is_disk_full(output) else open_mpi_refusal(output):
            return Outcome(title, "failed", cause, where)
        return Outcome(title, "failed", f"the worker exited with {status}", where, lost=True)

    def _listen(self) -> None:
        for entry in self._journal.news():
            if "record" in entry:
                self.history.append(entry["record"])
            elif "note" in entry:
                self.say(entry["note"])
                folder.append_log(self.attempt.folder, entry["note"])
            else:
                self.told |= entry

    def _doing(self) -> str:
        if not self.history:
            return "preparing the mesh and data"
        last, tolerance = self.history[-1], self.told["tolerance"]
        return f"sweep {last['sweep']}, residual {last['residual'] or 0:.5f} (τδ is {tolerance:.5f})"
