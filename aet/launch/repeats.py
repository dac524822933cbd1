"""Two ways to make runs from stored configs, without Hydra. Both give the outcomes by identity."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from aet.base.files import read_json, write_json
from aet.config.identity import Run
from aet.launch.execute import run_alone
from aet.launch.jobs import Batch
from aet.launch.launchers import launch_here
from aet.launch.outcome import Display, Outcome
from aet.launch.plan import Job
from aet.store.attempt import checkpoint_folder
from aet.store.backend import Store
from aet.store.in_use import running
from aet.store.settling import settle
from aet.store.tracking import finished_runs


def run_afresh(runs: Sequence[Run], display: Display) -> dict[str, Outcome]:
    """One after the other and from the first sweep, whatever is stored."""
    return {run.identity: run_alone(run, _new_folder("outputs"), display, restart=True) for run in runs}


@contextmanager
def resumable(name: str) -> Iterator[int]:
    """Yield when the work on this study began, in milliseconds: now, or at a command that was cut short."""
    marker = checkpoint_folder(name) / "began.json"
    with running(name):
        if not marker.is_file():
            write_json(marker, {"time": int(1000 * time.time())})
        yield read_json(marker)["time"]
        marker.unlink(missing_ok=True)


def run_as_study(runs: Sequence[Run], display: Display, since: int) -> dict[str, Outcome]:
    """On all cores, without those that have been finished `since` then. The runs have one name."""
    store = Store()
    name = runs[0].config.name
    distinct = {run.identity: run for run in runs}
    with running(name):
        settle(store, display.say)
        finished = finished_runs(store, name, since)
        spared = distinct.keys() & finished.keys()
        outcomes = {key: Outcome.skipping(distinct[key].title, finished[key]) for key in spared}
        if outcomes:
            display.say(
                f"skipping {len(outcomes)} of {len(distinct)} runs, finished before this was cut short"
            )
        if jobs := [Job(run) for key, run in distinct.items() if key not in outcomes]:
            batch = Batch(dict(enumerate(jobs)), _new_folder("multirun"), display, earlier=0)
            batch.home.mkdir(parents=True)
            outcomes |= zip([job.run.identity for job in jobs], launch_here(batch, since), strict=True)
    return outcomes


def _new_folder(parent: str) -> Path:
    return Path(parent, datetime.now().strftime("%Y-%m-%d/%H-%M-%S-%f"))
