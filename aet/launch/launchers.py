"""Hydra's own launchers, fitted to runs that use several cores and must end with their sweep."""

import os
import signal
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from omegaconf import DictConfig

from aet.base.errors import first_line
from aet.base.scratch import scratch_folder
from aet.base.stopping import exit_with
from aet.launch.jobs import Batch, Task
from aet.launch.outcome import Outcome
from aet.launch.slurm import SlurmArrays
from aet.store.attempt import STATE
from aet.store.folder import append_log


def launch_batch(
    batch: Batch, context: Any, master: DictConfig, skip_since: int
) -> dict[tuple[str, str], Outcome]:
    """Through the launcher that the config names. Every job gets an outcome, whatever becomes of it."""
    on_slurm = master.hydra.launcher._target_.endswith("SlurmLauncher")
    # Slurm's jobs go on if this process is killed, so their folder must not pass for litter.
    lasting = partial(tempfile.TemporaryDirectory, prefix=".jobs", ignore_cleanup_errors=True)
    with lasting(dir=batch.home) if on_slurm else scratch_folder(STATE) as shared:
        is_local = master.hydra.launcher._target_.endswith(".LocalLauncher")
        task = Task(Path.cwd(), Path(shared).absolute(), skip_since, os.getpid() if is_local else None)
        context = replace(context, config_loader=task)
        launcher: Any = Plugins.instance().instantiate_launcher(context, task, master)
        ranks = max(job.run.config.ranks for job in batch.jobs.values())
        if on_slurm:
            launcher = SlurmArrays(ranks, **launcher.params)
            launcher.setup(hydra_context=context, task_function=task, config=master)
        elif master.hydra.launcher._target_.endswith("JoblibLauncher"):
            _fit_joblib(launcher.joblib, len(batch.jobs), ranks)
        batch.hand_over(task.folder)
        if (fault := _start(launcher, batch)) and not on_slurm:
            # joblib gives up on all jobs when one of its processes dies, and kills their workers first.
            batch.outcomes = {number: each for number, each in batch.outcomes.items() if not each.lost}
            fault = _start(launcher, batch) if batch.waiting() else ""
    fault = fault or "the launcher lost it: it was cancelled, or could not start"
    for number in batch.jobs.keys() - batch.outcomes.keys():
        title = batch.jobs[number].run.title
        append_log(batch.home, f"{title}: {fault}" + "; Slurm's logs are in .submitit/" * on_slurm)
        batch.outcomes[number] = Outcome(title, "failed", fault, str(batch.home))
    return {batch.jobs[number].key: batch.outcomes[number] for number in sorted(batch.jobs)}


def _start(launcher: Any, batch: Batch) -> str:
    """Returns the launcher's fault, if any."""
    try:
        with batch.shown():
            launcher.launch(batch.waiting(), initial_job_idx=min(batch.jobs))
    except Exception as error:
        append_log(batch.home, f"the launcher failed: {error}")
        batch.display.say(fault := f"the launcher failed: {first_line(error)}")
        return fault
    return ""


def _fit_joblib(settings: dict[str, Any], jobs: int, ranks: int) -> None:
    import joblib

    if settings["n_jobs"] == -1:
        settings["n_jobs"] = min(jobs, max(1, joblib.cpu_count() // ranks))
    settings |= {"batch_size": 1, "initializer": _serve, "initargs": (os.getpid(),)}


def _serve(sweep: int) -> None:
    """The sweep's process alone answers Ctrl-C, by killing these."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with(sweep)
