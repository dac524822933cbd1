"""Hydra's Slurm launcher, submitting in arrays that fit and waiting by the queue alone."""

import math
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from typing import Any

from hydra.core.singleton import Singleton
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf
from hydra_plugins.hydra_submitit_launcher.submitit_launcher import SlurmLauncher

from aet.base.console import say
from aet.base.errors import InputError


class SlurmArrays(SlurmLauncher):
    def __init__(self, ranks: int, **params: Any) -> None:
        if shutil.which("sbatch") is None:
            raise InputError("launcher=slurm needs Slurm's sbatch on PATH; use launcher=local here")
        super().__init__(**params)
        self.params["cpus_per_task"] = params["cpus_per_task"] or math.ceil(ranks / params["nodes"])
        self._arrays, self._answered = set[str](), True

    def __call__(self, *arguments: Any) -> Any:
        """On the job's node."""
        if int(os.environ.get("SLURM_PROCID", "0")) > 0:
            return None  # on several nodes, Slurm starts a task on each; the first starts all ranks
        warned = []
        signal.signal(signal.SIGTERM, lambda *_: warned.append(True))
        returned = super().__call__(*arguments)
        # SIGTERM ends the worker. A job that is still running then was not cancelled, but preempted.
        lost = warned and self.task_function.outcome.lost
        if lost and _slurm("squeue", "-h", "-o%T", "-j", _own_job()) == "RUNNING":
            signal.raise_signal(signal.SIGUSR2)  # submitit requeues it
        return returned

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> list[Any]:
        """Return once all jobs have left the queue, however they did."""
        executor, state = self._executor(), Singleton.get_state()
        calls = [
            ([*each], "hydra.sweep.dir", n, "", state)
            for n, each in enumerate(job_overrides, initial_job_idx)
        ]
        limit = re.search(r"MaxArraySize\s*=\s*(\d+)", _slurm("scontrol", "show", "config") or "")
        size, started, fault = max(1, int(limit[1])) if limit else 1000, time.monotonic(), None
        try:
            while (states := self._states()) or calls:
                if calls and not states & {"PENDING", "UNKNOWN"}:
                    chunk, calls = calls[:size], calls[size:]
                    try:
                        first, *_ = executor.map_array(self, *zip(*chunk, strict=True))
                        self._arrays.add(first.job_id.partition("_")[0])
                    except Exception as error:  # the arrays before it go on
                        fault, calls = error, []
                # The controller is asked less often as the sweep goes on.
                time.sleep(min(30, 1 + (time.monotonic() - started) / 50))
        except BaseException:
            # The shipped name is unique, and also finds an array whose submission was interrupted.
            if re.fullmatch(r"aet-[\d-]{15}", name := self.params["name"]):
                _slurm("scancel", "--me", f"--name={name}")
            elif self._arrays:
                _slurm("scancel", *self._arrays)
            raise
        if fault:
            raise fault
        return []

    def _states(self) -> set[str]:
        """Of the jobs that are still queued. Not every cluster keeps accounts, but each has a queue."""
        queue = _slurm("squeue", "--me", "--all", "-h", "-o%F %T %r") if self._arrays else ""
        if queue is None and self._answered:
            say("Slurm's squeue does not answer; waiting for it")
        self._answered = queue is not None
        if queue is None:
            return {"UNKNOWN"}
        own = [line.split(maxsplit=2) for line in queue.splitlines() if line.split()[0] in self._arrays]
        return {"HELD" if "held" in reason.lower() else state for _, state, reason in own}

    def _executor(self) -> Any:
        import submitit

        params = {
            key if key in BaseQueueConf.__annotations__ else f"slurm_{key}": value
            for key, value in self.params.items()
        }
        own = {key: params.pop(key) for key in ("slurm_max_num_timeout", "slurm_python") if key in params}
        executor = submitit.AutoExecutor(params.pop("submitit_folder"), cluster="slurm", **own)
        executor.update_parameters(**params)
        return executor


def _own_job() -> str:
    """An array's last task has the id of the whole array."""
    array, task = (os.environ.get(f"SLURM_ARRAY_{part}_ID") for part in ("JOB", "TASK"))
    return f"{array}_{task}" if array else os.environ["SLURM_JOB_ID"]


def _slurm(*command: str) -> str | None:
    """The command's output, or None if it fails. The user's default filters would hide jobs."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    return None if done.returncode else done.stdout.strip()
