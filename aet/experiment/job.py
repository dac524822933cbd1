"""The parent's side of one run: start the worker, follow it, and log what it leaves."""

import os
import shutil
import signal
import socket
import subprocess
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from aet.base.cache import digest
from aet.base.errors import InputError
from aet.experiment import folder, provenance
from aet.experiment.config import RunConfig
from aet.experiment.identity import identity, input_paths
from aet.experiment.process import is_alive, python_command, supervised
from aet.experiment.store import Store, StoreError
from aet.experiment.ticket import STATE, Ticket, portable
from aet.experiment.tracking import Tracker, finished_runs, settle

_LOG_SECONDS, _PROGRESS_SECONDS, _RETRY_SECONDS = 2.0, 10.0, 60.0

type Status = Literal["finished", "not converged", "skipped", "diverged", "failed", "killed", "refused"]


@dataclass(frozen=True)
class Outcome:
    """unlogged: the result waits in its folder for the store. lost: the worker ended without a word."""

    title: str
    status: Status
    detail: str = ""
    folder: str = ""
    unlogged: bool = False
    lost: bool = False

    @property
    def exit_status(self) -> int:
        return 2 if self.status == "refused" else int(self.status in ("diverged", "failed", "killed"))


def issue_ticket(config: RunConfig, title: str, output: Path, config_dirs: list[str], store: str) -> Ticket:
    described = provenance.describe(config, config_dirs)
    parent = (socket.gethostname(), os.getpid())
    return Ticket(
        uuid.uuid4().hex, config, title, identity(config), portable(output), described, store, parent
    )


def worker_command(ticket: Ticket, *arguments: str) -> list[str]:
    worker = ["-m", "aet.experiment.worker", str(ticket.home), *arguments]
    return python_command(ticket.config.ranks, ticket.config.launcher["mpi_command"], worker)


@dataclass
class Job:
    """say: shows a line of progress. owner: a process whose death ends the job.

    open_store: for a run outside a sweep, where nothing has opened the store yet.
    """

    ticket: Ticket
    store: Store
    say: Callable[[str], None]
    owner: int | None = None
    open_store: Callable[[], None] | None = None
    _history: list[folder.Record] = field(default_factory=list)
    _told: dict[str, Any] = field(default_factory=dict)
    _offset: int = 0

    def __post_init__(self) -> None:
        self._tracker, self._folder = Tracker(self.store, self.ticket), Path(self.ticket.folder)

    def run(self, skip_since: int | None = None, restart: bool = False) -> Outcome:
        """Jobs of one identity take turns, so that the second finds the first one's result.

        skip_since: a finished run that began after this time, in milliseconds, spares this one.
        """
        ticket = self.ticket
        turn = FileLock(STATE / "locks" / digest(ticket.config.name, ticket.identity))
        try:
            turn.acquire(blocking=False)
            turn.release()
        except Timeout:
            self.say("waiting for another command that is making the same run")
        with turn:
            with suppress(StoreError):
                if skip_since is not None:
                    # A worker can finish after its parent has died. That result must not be made twice.
                    settle(self.store, self.say, before=ticket)
                    if finished_runs(self.store, ticket.config.name, ticket.identity, skip_since):
                        return self._outcome("skipped", "another attempt has just finished it")
            if restart:
                ticket.checkpoint.unlink(missing_ok=True)
            with ticket.held():
                try:
                    return self._attempt()
                except InputError as error:
                    return self._refuse(str(error))
                except (KeyboardInterrupt, SystemExit):
                    if not folder.finished_result(self._folder, ticket.attempt):
                        self._abort("killed", "interrupted")
                    raise

    def _attempt(self) -> Outcome:
        self._folder.mkdir(parents=True, exist_ok=True)
        folder.refuse_overwriting(self._folder, input_paths(self.ticket.config).values())
        # A lone run's parent imports MLflow while a serial worker starts; it would take a core from
        # several ranks. The worker then has time to draw, whereas a sweep imports Matplotlib once for all.
        if self.open_store and self.ticket.config.ranks > 1:
            self.open_store()
        command = worker_command(self.ticket, *["--draw"] * bool(self.open_store))
        with supervised(command, self._folder / folder.LOG) as worker:
            started = time.monotonic()
            if self.open_store and self.ticket.config.ranks == 1:
                self.open_store()
            in_time = self._follow(worker, started)
        self._listen()
        if "refused" in self._told:
            raise InputError(self._told["refused"])
        if result := folder.finished_result(self._folder, self.ticket.attempt):
            return self._publish(result)
        if not in_time:
            return self._abort("killed", f"stopped at time_limit={self.ticket.config.time_limit:g} seconds")
        if "failed" in self._told:
            return self._abort("failed", self._told["failed"])
        if abs(worker.returncode) in (signal.SIGKILL, signal.SIGTERM):
            outcome = self._abort("killed", f"a rank got {signal.Signals(abs(worker.returncode)).name}")
        else:
            outcome = self._abort("failed", f"the worker exited with {worker.returncode}")
        return replace(outcome, lost=True)

    def _follow(self, worker: subprocess.Popen[bytes], started: float) -> bool:
        """Pass on the worker's records until it ends. False if it runs out of time."""
        log_at, show_at, limit = 0.0, _PROGRESS_SECONDS, self.ticket.config.time_limit
        while worker.poll() is None:
            time.sleep(0.05)
            elapsed = time.monotonic() - started
            if self.owner and not is_alive(self.owner):
                raise KeyboardInterrupt
            if limit and elapsed > limit:
                return False
            self._listen()
            if elapsed >= show_at:
                show_at += _PROGRESS_SECONDS
                self.say(self._progress())
            if elapsed >= log_at and "tolerance" in self._told:
                try:
                    self._tracker.log(self._history)
                    log_at = elapsed + _LOG_SECONDS
                except StoreError as error:
                    self.say(f"{error}; the run goes on")
                    log_at = elapsed + _RETRY_SECONDS
        return True

    def _listen(self) -> None:
        events, self._offset = self.ticket.events(self._offset)
        for event in events:
            if "record" in event:
                self._history.append(event["record"])
            elif "note" in event:
                self.say(event["note"])
                self._write_log(event["note"])
            else:
                self._told |= event

    def _progress(self) -> str:
        if not self._history:
            return "preparing the mesh and data"
        last, tolerance = self._history[-1], self._told["tolerance"]
        return f"sweep {last['sweep']}, residual {last['residual'] or 0:.5f} (τδ is {tolerance:.5f})"

    def _publish(self, result: dict[str, Any]) -> Outcome:
        reason = result["stop_reason"]
        status: Status = (
            "finished"
            if reason in folder.CONVERGED
            else "diverged"
            if reason == "diverged"
            else "not converged"
        )
        scores = [f"{name} {result[name]:.4g}" for name in ("e_L1", "PSNR") if result[name] is not None]
        detail = ", ".join(
            [f"{reason} after {result['n_delta']} sweeps", *scores, f"{result['solve_seconds']:.1f} s"]
        )
        self._write_log(detail)
        try:
            self._tracker.publish(result, self.say)
        except StoreError as error:
            self.say(
                f"{error}; the result stays in {self._folder}, and the next aet command here will log it"
            )
            return self._outcome(status, detail, unlogged=True)
        return self._outcome(status, detail)

    def _abort(self, status: Literal["failed", "killed"], reason: str) -> Outcome:
        self._write_log(f"{status}: {reason}")
        with suppress(StoreError):  # the ticket then stays, to be settled later
            self._tracker.abort(status.upper(), reason)
            self.ticket.remove()
        return self._outcome(status, reason)

    def _refuse(self, message: str) -> Outcome:
        """Bad input leaves no run and no new folder behind."""
        with suppress(StoreError):
            self._tracker.discard()
        self.ticket.remove()
        if {path.name for path in self._folder.iterdir()} <= {folder.LOG, ".hydra"}:
            shutil.rmtree(self._folder / ".hydra", ignore_errors=True)
            (self._folder / folder.LOG).unlink(missing_ok=True)
            with suppress(OSError):
                self._folder.rmdir() if self._folder.is_absolute() else os.removedirs(self._folder)
        return self._outcome("refused", message)

    def _write_log(self, line: str) -> None:
        with suppress(OSError), (self._folder / folder.LOG).open("a", encoding="utf-8") as log:
            log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n")

    def _outcome(self, status: Status, detail: str, unlogged: bool = False) -> Outcome:
        return Outcome(self.ticket.title, status, detail, str(self._folder), unlogged)
