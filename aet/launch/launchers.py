"""Hydra's own launchers, fitted to runs that use several cores and must end with their sweep."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from omegaconf import DictConfig

from aet.base.errors import first_line
from aet.base.files import STATE
from aet.base.scratch import scratch_folder
from aet.launch.jobs import Batch, Task
from aet.launch.local import HydraJobs, for_each_job
from aet.launch.outcome import Outcome
from aet.launch.slurm import SlurmArrays
from aet.store.folder import append_log

_JOBLIB = "hydra_plugins.hydra_joblib_launcher.joblib_launcher.JoblibLauncher"

# Starts the jobs with these numbers, and waits for them.
type _Launch = Callable[[list[int]], None]


def launch_batch(batch: Batch, context: Any, master: DictConfig, skip_since: int) -> list[Outcome]:
    """Through the launcher that the config names. Each job gets an outcome, in the order of their numbers."""
    on_slurm = master.hydra.launcher._target_.endswith("SlurmLauncher")
    # Slurm's jobs go on if this process is killed, so their folder must not pass for litter.
    lasting = partial(tempfile.TemporaryDirectory, prefix=".jobs", ignore_cleanup_errors=True)
    with lasting(dir=batch.home) if on_slurm else scratch_folder(STATE) as shared:
        is_local = master.hydra.launcher._target_.endswith(".LocalLauncher")
        task = Task(Path.cwd(), Path(shared).absolute(), skip_since, os.getpid() if is_local else None)
        context = replace(context, config_loader=task)
        batch.hand_over(task.folder)
        if master.hydra.launcher._target_ == _JOBLIB:
            jobs = HydraJobs(task, context)
            return _see_through(batch, partial(for_each_job, jobs, batch, master.hydra.launcher), on_slurm)
        launcher: Any = Plugins.instance().instantiate_launcher(context, task, master)
        if on_slurm:
            launcher = SlurmArrays(batch.ranks, **launcher.params)
            launcher.setup(hydra_context=context, task_function=task, config=master)

        def launch(numbers: list[int]) -> None:
            overrides = [[*batch.jobs[number].overrides, f"hydra.job.num={number}"] for number in numbers]
            launcher.launch(overrides, initial_job_idx=min(batch.jobs))

        return _see_through(batch, launch, on_slurm)


def launch_here(batch: Batch, skip_since: int) -> list[Outcome]:
    """The same for jobs that Hydra has not composed, on all cores of this machine."""
    with scratch_folder(STATE) as shared:
        work = partial(Task(Path.cwd(), shared, skip_since, owner=None).without_hydra, batch.home)
        batch.hand_over(shared)
        return _see_through(batch, partial(for_each_job, work, batch, {}), on_slurm=False)


def _see_through(batch: Batch, launch: _Launch, on_slurm: bool) -> list[Outcome]:
    if (fault := _start(batch, launch)) and not on_slurm:
        # joblib gives up on all jobs when one of its processes dies, and kills their workers first.
        batch.outcomes = {number: each for number, each in batch.outcomes.items() if not each.lost}
        fault = _start(batch, launch) if batch.waiting() else ""
    fault = fault or "the launcher lost it: it was cancelled, or could not start"
    for number in batch.waiting():
        title = batch.jobs[number].run.title
        append_log(batch.home, f"{title}: {fault}" + "; Slurm's logs are in .submitit/" * on_slurm)
        batch.outcomes[number] = Outcome(title, "failed", fault, str(batch.home))
    return [batch.outcomes[number] for number in sorted(batch.jobs)]


def _start(batch: Batch, launch: _Launch) -> str:
    """Returns the launcher's fault, if any."""
    try:
        with batch.shown():
            launch(batch.waiting())
    except Exception as error:
        append_log(batch.home, f"the launcher failed: {error}")
        batch.display.say(fault := f"the launcher failed: {first_line(error)}")
        return fault
    return ""
