"""Two ways to make runs from stored configs, without Hydra. Both give the outcomes by identity."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from aet.config.identity import Run
from aet.launch.execute import run_alone
from aet.launch.jobs import Batch
from aet.launch.launchers import launch_here
from aet.launch.outcome import Display, Outcome
from aet.launch.plan import Job
from aet.store.backend import Store
from aet.store.in_use import running
from aet.store.settling import settle
from aet.store.tracking import finished_runs


def run_afresh(runs: Sequence[Run], display: Display) -> dict[str, Outcome]:
    """One after the other and from the first sweep, whatever is stored."""
    return {run.identity: run_alone(run, _new_folder("outputs"), display, restart=True) for run in runs}


def run_as_study(runs: Sequence[Run], display: Display) -> dict[str, Outcome]:
    """On all cores, going on from what is finished or was cut short. The runs have one name."""
    store = Store()
    name = runs[0].config.name
    distinct = {run.identity: run for run in runs}
    with running(name):
        settle(store, display.say)
        finished = finished_runs(store, name, since=0)
        outcomes = {
            key: Outcome.skipping(run.title, finished[key])
            for key, run in distinct.items()
            if key in finished
        }
        if outcomes:
            display.say(
                f"{len(outcomes)} of {len(distinct)} runs were repeated here before; "
                f"to make them again, delete the study {name}"
            )
        if jobs := [Job(run) for key, run in distinct.items() if key not in outcomes]:
            batch = Batch(dict(enumerate(jobs)), _new_folder("multirun"), display, earlier=0)
            batch.home.mkdir(parents=True)
            outcomes |= {key: outcome for (_, key), outcome in launch_here(batch).items()}
    return outcomes


def _new_folder(parent: str) -> Path:
    return Path(parent, datetime.now().strftime("%Y-%m-%d/%H-%M-%S-%f"))
