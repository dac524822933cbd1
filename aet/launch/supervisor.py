"""Starting an attempt's worker, and following it to its end."""

import errno
import re
import signal
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from aet.base.errors import DISK_FULL, InputError, is_disk_full
from aet.base.mpi_errors import mpi_error, mpi_signal
from aet.launch.fork_server import forked
from aet.launch.hosts import START_SECONDS, HostWatch, unreached_host
from aet.launch.mpi import open_mpi_refusal, python_command
from aet.launch.outcome import Outcome
from aet.launch.process import supervised
from aet.store import folder
from aet.store.attempt import Attempt

_STAGE_SECONDS = 1.0


@dataclass
class Supervisor:
    """Starts one worker, and keeps what it tells.

    Attributes:
        attempt: What the worker is to do.
        say: Shows a line.
        stage: Shows what the run is doing now.
        history: The records of the sweeps so far.
        told: The journal's other entries.
        solving_since: When the first sweep began, by `time.monotonic`.
    """

    attempt: Attempt
    say: Callable[[str], None]
    stage: Callable[[str], None]
    history: list[folder.Record] = field(default_factory=list)
    told: dict[str, Any] = field(default_factory=dict)
    solving_since: float | None = None

    def __post_init__(self) -> None:
        self._journal = self.attempt.journal
        self._log = self.attempt.folder / folder.LOG
        self._earlier_output = 0
        self._hosts = HostWatch()
        self._host_fault: str | None = None

    def work(self, *arguments: str, meanwhile: Callable[[], None] = lambda: None) -> Outcome | None:
        """How the worker failed, if it did. Its refusal of the input is raised."""
        config = self.attempt.config
        given = [str(self.attempt.home), *arguments]
        command = python_command(config.ranks, config.launcher["mpi_command"], ["-m", "aet.worker", *given])
        can_fork = config.ranks == 1 and sys.platform == "linux"
        self._earlier_output = self._log.stat().st_size if self._log.exists() else 0
        with closing(self._hosts):
            with forked(given, self._log) if can_fork else supervised(command, self._log) as worker:
                status = self._follow(worker, meanwhile)
            self._listen()
            if "refused" in self.told:
                raise InputError(self.told["refused"])
            if status == 0:
                return None
            if status is not None:
                self._host_fault = self._start_fault(0) or self._hosts.loss_behind_failure()
        return self._failure(status, self._output())

    def _follow(self, worker: Any, meanwhile: Callable[[], None]) -> int | None:
        """The worker's exit status. None if it is to be ended, at its time limit or since a host is lost."""
        started = time.monotonic()
        show_at = 0.0
        status: int | None
        while (status := worker.poll()) is None:
            elapsed = time.monotonic() - started
            if elapsed > (self.attempt.config.time_limit or elapsed):
                break
            self._listen()
            if self.told.get("lifelines") and not self.told.keys() & {"refused", "failed"}:
                self._hosts.connect(self.told["lifelines"], self.attempt.id, self.say)
                self.told["lifelines"] = []
            if elapsed >= show_at:
                show_at = elapsed + _STAGE_SECONDS
                self.stage(self._doing())
                self._host_fault = self._start_fault(elapsed) or self._hosts.loss()
                if self._host_fault:
                    break
            meanwhile()
            time.sleep(min(0.1, 0.01 + elapsed / 100))
        return status

    def _start_fault(self, elapsed: float) -> str | None:
        """The first rank tells of the lifelines once all ranks run, even if there are none."""
        config = self.attempt.config
        if config.ranks == 1 or "lifelines" in self.told:
            return None
        # Another launcher, such as srun, may be waiting in a queue.
        if elapsed > START_SECONDS and re.match(r"\S*mpi(exec|run)", config.launcher["mpi_command"]):
            return f"the ranks have not all started within {START_SECONDS} seconds"
        return unreached_host(self._output())

    def _output(self) -> str:
        return self._log.read_bytes()[self._earlier_output :].decode(errors="replace")

    def _failure(self, status: int | None, output: str) -> Outcome:
        title, limit, where = self.attempt.title, self.attempt.config.time_limit, str(self.attempt.folder)
        if self._host_fault:
            detail = f"{self._host_fault}; the same command resumes the run"
            return Outcome(title, "failed", detail, where, lost=True)
        if status is None:
            return Outcome(title, "killed", f"stopped at time_limit={limit:g} seconds", where)
        if status == errno.ENOSPC:
            return Outcome(title, "failed", DISK_FULL, where)
        if "failed" in self.told:
            return Outcome(title, "failed", self.told["failed"], where)
        if cause := DISK_FULL if is_disk_full(output) else open_mpi_refusal(output):
            return Outcome(title, "failed", cause, where)
        if cause := mpi_error(output):  # first, since MPI's error code may equal a signal's number
            return Outcome(title, "failed", f"MPI aborted the run: {cause}", where, lost=True)
        if abs(status) in (signal.SIGKILL, signal.SIGTERM):
            return Outcome(
                title, "killed", f"a rank got {signal.Signals(abs(status)).name}", where, lost=True
            )
        if cause := mpi_signal(output):
            return Outcome(title, "failed", f"a rank got {cause}", where, lost=True)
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
                if "tolerance" in entry:
                    self.solving_since = time.monotonic()

    def _doing(self) -> str:
        if "map_iteration" in self.told:
            return f"mapping the uncertainty, iteration {self.told['map_iteration']}"
        if not self.history:
            return "preparing the mesh and data"
        last, tolerance = self.history[-1], self.told["tolerance"]
        return f"sweep {last['sweep']}, residual {last['residual'] or 0:.5f} (τδ is {tolerance:.5f})"
