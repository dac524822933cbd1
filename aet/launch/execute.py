"""The way of every run, alone, in a sweep or repeated: take its turn, work, and log what is left."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aet.base.cache import digest
from aet.base.errors import InputError
from aet.base.files import STATE
from aet.base.findings import poor_fit_line
from aet.base.scratch import clear_litter, scratch_folder
from aet.config.identity import Run
from aet.config.user_files import input_paths
from aet.launch.outcome import Display, Outcome, Status
from aet.launch.supervisor import Supervisor
from aet.reconstruction.measures import MEASURES
from aet.store import folder
from aet.store.attempt import Attempt
from aet.store.backend import Store, StoreError
from aet.store.in_use import running
from aet.store.kept import take_copies
from aet.store.settling import settle, settle_attempts
from aet.store.tracking import Tracker, finished_runs

_LOG_SECONDS, _RETRY_SECONDS = 2.0, 60.0
# Logging takes a core from one rank, and all the others then wait for that one.
_LOG_SECONDS_BESIDE_RANKS = 10.0


def run_alone(run: Run, output: Path, display: Display, restart: bool) -> Outcome:
    with suppress(StoreError):  # first, since a result may be waiting in this very folder
        settle(Store(), display.say)
    try:
        return Execution(run, output, display.say, partial(display.stage, "")).run(restart=restart)
    finally:
        display.end("")


def write_data(run: Run, path: Path, display: Display, check: bool = False) -> bool:
    """As a file that `data.path` accepts. False if the worker fails.

    check: also do all that a run does before its first sweep.
    """
    with suppress(StoreError):
        settle(Store(), display.say)
    with scratch_folder() as scratch:
        attempt = Attempt.at(replace(run, config=replace(run.config, time_limit=None)), scratch, store="")
        with attempt.held():
            try:
                failure = Supervisor(attempt, display.say, partial(display.stage, "")).work(
                    str(path), *["check"] * check
                )
            finally:
                attempt.remove()
                clear_litter([path.parent])
        if failure:
            display.say(
                f"preparing the data failed: {failure.detail}\n"
                + (scratch / folder.LOG).read_text(errors="replace")
            )
        return failure is None


def _measures(result: dict[str, Any]) -> dict[str, Any]:
    measures = {name: result.get(name) for name in MEASURES}
    return measures | dict(result["scores"])


def _status(stop_reason: str, if_converged: Status) -> Status:
    if stop_reason in folder.CONVERGED:
        return if_converged
    return "diverged" if stop_reason == "diverged" else "not converged"


def _waiting(attempt: Attempt, result: dict[str, Any]) -> Outcome:
    """For a run that is finished, but that the store will not take."""
    return Outcome(
        title=attempt.title,
        status=_status(result["stop_reason"], if_converged="skipped"),
        detail="it is finished, but not logged",
        folder=str(attempt.folder),
        metrics=_measures(result),
        unlogged=True,
        poor_fit=poor_fit_line(folder.findings_in(result)),
    )


class Execution:
    def __init__(
        self, run: Run, output: Path, say: Callable[[str], None], stage: Callable[[str], None]
    ) -> None:
        self._store, self._say, self._stage = Store(), say, stage
        self._run = run
        self._attempt = Attempt.at(run, output, self._store.address)
        self._tracker = Tracker(self._store, self._attempt, is_new=True)
        self._supervisor = Supervisor(self._attempt, say, stage)
        self._log_at = 0.0

    def run(self, skip_since: int | None = None, restart: bool = False) -> Outcome:
        """Attempts at one run take turns, so that the second finds the first one's result.

        skip_since: a finished run that began after this time, in milliseconds, spares this one.
        """
        attempt = self._attempt
        turn = FileLock(STATE / "locks" / digest(attempt.config.name, attempt.identity))
        try:
            turn.acquire(blocking=False)
            turn.release()
        except Timeout:
            self._say("waiting for another command that is making the same run")
        with running(attempt.config.name), turn:
            with suppress(StoreError):
                if skip_since is not None:
                    # A worker can finish after its supervisor has died. That result must not be made twice.
                    for earlier in settle_attempts(self._store, self._say, before=attempt):
                        # With --force, it is made again all the same.
                        if not skip_since and (result := folder.finished_result(earlier.folder, earlier.id)):
                            return _waiting(earlier, result)
                    name = attempt.config.name
                    for stored in finished_runs(self._store, name, skip_since, attempt.identity).values():
                        return Outcome.skipping(attempt.title, stored, "another attempt has just finished it")
            if restart:
                attempt.checkpoint.unlink(missing_ok=True)
            with attempt.held():
                try:
                    return self._work()
                except InputError as error:
                    return self._refuse(str(error))
                except (KeyboardInterrupt, SystemExit):
                    if not folder.finished_result(attempt.folder, attempt.id):
                        self._abort(self._outcome("killed", "interrupted"))
                    raise

    def _work(self) -> Outcome:
        attempt = self._attempt
        attempt.folder.mkdir(parents=True, exist_ok=True)
        folder.refuse_overwriting(attempt.folder, input_paths(attempt.config.to_dict()).values())
        take_copies(self._run, attempt.home, self._say)
        if attempt.config.ranks > 1:
            self._log_records()  # so that MLflow loads before the ranks need the cores
        failure = self._supervisor.work(meanwhile=self._log_records)
        if result := folder.finished_result(attempt.folder, attempt.id):
            return self._publish(result)
        return self._abort(failure or self._outcome("failed", "the worker left no result"))

    def _log_records(self) -> None:
        if time.monotonic() < self._log_at:
            return
        interval = _LOG_SECONDS if self._attempt.config.ranks == 1 else _LOG_SECONDS_BESIDE_RANKS
        try:
            solving_since = self._supervisor.solving_since
            if solving_since is None:
                self._store.open()  # MLflow loads while the worker does
            elif time.monotonic() > solving_since + interval:  # so a short run is logged once, at its end
                self._tracker.log(self._supervisor.history)
                self._log_at = time.monotonic() + interval
        except StoreError as error:
            self._say(f"{error}; the run goes on")
            self._log_at = time.monotonic() + _RETRY_SECONDS

    def _publish(self, result: dict[str, Any]) -> Outcome:
        reason, where = result["stop_reason"], self._attempt.folder
        measures = _measures(result)
        shown = ["e_L1", "PSNR", *self._attempt.config.further_scores]
        scores = [f"{name} {measures[name]:.4g}" for name in shown if measures[name] is not None]
        if "determined_share" in result:
            scores.append(f"{result['determined_share']:.0%} of the body determined")
        stop = f"{reason} after {result['n_delta']} sweeps"
        if reason == "max_sweeps" and self._attempt.config.stop.monitor:
            stop = f"{reason}, with the result after {result['n_delta']} sweeps"
        if result["stopped_by_truth"]:
            stop += f" ({folder.BY_TRUTH})"
        detail = ", ".join([stop, *scores, f"{result['solve_seconds']:.1f} s"])
        status = _status(reason, if_converged="finished")
        outcome = self._outcome(status, detail, measures)
        outcome = replace(outcome, poor_fit=poor_fit_line(folder.findings_in(result)))
        folder.append_log(where, detail)
        self._stage("drawing and logging the result")
        try:
            self._tracker.publish(result, self._say)
        except StoreError as error:
            self._attempt.note_refusal(str(error))
            self._say(f"{error}; the result stays in {where}, and the next aet command here will log it")
            return replace(outcome, unlogged=True)
        return outcome

    def _abort(self, outcome: Outcome) -> Outcome:
        folder.append_log(self._attempt.folder, f"{outcome.status}: {outcome.detail}")
        with suppress(StoreError):  # the attempt then stays, to be settled later
            self._tracker.abort(outcome.status.upper(), outcome.detail)
            self._attempt.remove()
        return outcome

    def _refuse(self, message: str) -> Outcome:
        """Bad input leaves no run and no new folder behind."""
        with suppress(StoreError):
            self._tracker.discard()
        self._attempt.remove()
        if {path.name for path in self._attempt.folder.iterdir()} <= {folder.LOG, ".hydra"}:
            (self._attempt.folder / folder.LOG).unlink(missing_ok=True)
            folder.discard_unused(self._attempt.folder)
        return self._outcome("refused", message)

    def _outcome(self, status: Status, detail: str, metrics: dict[str, float] | None = None) -> Outcome:
        return Outcome(self._attempt.title, status, detail, str(self._attempt.folder), metrics or {})
