"""One run, or one simulation, started from this process."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path

from aet.base.errors import InputError
from aet.experiment import folder
from aet.experiment.config import RunConfig
from aet.experiment.job import Job, Outcome, issue_ticket, worker_command
from aet.experiment.process import supervised
from aet.experiment.store import Store, StoreError
from aet.experiment.tracking import settle


def run_once(
    config: RunConfig, output: Path, config_dirs: list[str], force: bool, say: Callable[[str], None]
) -> Outcome:
    store = Store()

    def open_store() -> None:
        with contextlib.suppress(StoreError):  # the job says so when it has something to log
            store.experiment_id(config.name)
            settle(store, say)

    # A result that waits in this very folder must be logged before the run overwrites it.
    if (output / folder.RESULT).exists():
        open_store()
    ticket = issue_ticket(config, config.title, output, config_dirs, store.address)
    return Job(ticket, store, say, open_store=open_store).run(restart=force)


def simulate(config: RunConfig, path: Path, config_dirs: list[str], say: Callable[[str], None]) -> bool:
    """Write the config's data as a file that `data.path` accepts. False if the worker fails."""
    with tempfile.TemporaryDirectory() as scratch:
        ticket, log = (
            issue_ticket(config, config.title, Path(scratch), config_dirs, ""),
            Path(scratch, folder.LOG),
        )
        with ticket.held():
            try:
                with supervised(worker_command(ticket, f"--simulate={path}"), log) as worker:
                    worker.wait()
                events, _ = ticket.events(0)
            finally:
                ticket.remove()
        for event in events:
            if "refused" in event:
                raise InputError(event["refused"])
            if "note" in event:
                say(event["note"])
        if worker.returncode:
            say(f"the simulation failed:\n{log.read_text(errors='replace')}")
        return worker.returncode == 0
