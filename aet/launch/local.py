"""Jobs on this machine's cores, in joblib's processes.

This takes the settings of Hydra's joblib launcher, and makes each job as that would. But that one has Hydra
load all its plugins again for every job, which takes as long as a short run's solves.
"""

import os
import pickle
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
from hydra.core.singleton import Singleton
from hydra.core.utils import run_job, setup_globals
from omegaconf import open_dict

from aet.base.cores import serve
from aet.launch.jobs import Batch, Task

# The launcher's other settings are for large arguments and many tiny jobs.
_SETTINGS = ("n_jobs", "timeout", "verbose")
_HYDRAS_STATE = "state"


def for_each_job(
    work: Callable[[int], None], batch: Batch, given: Mapping[str, Any], numbers: Iterable[int]
) -> None:
    """Do the work for these jobs of the batch. Unless `given` says otherwise, their ranks fill the cores."""
    settings = {"n_jobs": -1} | {key: given[key] for key in _SETTINGS if key in given}
    if settings["n_jobs"] == -1:
        settings["n_jobs"] = min(len(batch.jobs), max(1, joblib.cpu_count() // batch.ranks))
    parallel = joblib.Parallel(
        backend="loky", batch_size=1, initializer=serve, initargs=(os.getpid(),), **settings
    )
    parallel(map(joblib.delayed(work), numbers))


class HydraJobs:
    """Makes a job by its number, with Hydra's folder, logging and callbacks.

    Args:
        task: Has the jobs.
        context: Hydra's, with that task as its config loader.
    """

    def __init__(self, task: Task, context: Any) -> None:
        self._task, self._context, self._sweep = task, context, os.getpid()
        (task.folder / _HYDRAS_STATE).write_bytes(cloudpickle.dumps(Singleton.get_state()))

    def __call__(self, number: int) -> None:
        if os.getpid() != self._sweep:
            _adopt_state(self._task.folder)
        config = self._task.composed(number)
        with open_dict(config):
            config.hydra.job.id = f"{config.hydra.job.name}_{number}"
            config.hydra.job.num = number
        run_job(
            task_function=self._task,
            config=config,
            job_dir_key="hydra.sweep.dir",
            job_subdir_key="hydra.sweep.subdir",
            hydra_context=self._context,
        )


@cache
def _adopt_state(folder: Path) -> None:
    """Once for each batch that this process has a part in."""
    setup_globals()
    Singleton.set_state(pickle.loads((folder / _HYDRAS_STATE).read_bytes()))
