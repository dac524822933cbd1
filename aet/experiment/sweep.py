"""A Hydra multirun that skips the finished runs and outlives the failed ones."""

import contextlib
import math
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from aet.base.errors import InputError, first_line
from aet.base.files import write_text
from aet.experiment.identity import input_hashes
from aet.experiment.job import Outcome
from aet.experiment.plan import Cell
from aet.experiment.store import Store, StoreError
from aet.experiment.task import Task
from aet.experiment.ticket import checkpoint_path
from aet.experiment.tracking import finished_runs, run_parameters, settle


@dataclass(frozen=True)
class Multirun:
    hydra: Hydra
    master: DictConfig
    config_dirs: list[str]
    force: bool
    say: Callable[[str], None]

    def run(self, cells: list[Cell], order: Callable[[list[Cell]], list[Cell]]) -> list[Outcome]:
        store, name = Store(), cells[0].config.name
        store.check()
        settle(store, self.say)
        parameters = [run_parameters(cell.config, input_hashes(cell.config)) for cell in cells]
        store.save_plan(
            name,
            [
                {"identity": cell.identity, "parameters": each}
                for cell, each in zip(cells, parameters, strict=True)
            ],
        )
        done = set() if self.force else finished_runs(store, name)
        skipped = [Outcome(cell.title, "skipped") for cell in cells if cell.identity in done]
        if skipped:
            self.say(f"skipping {len(skipped)} of {len(cells)} runs, already finished; --force repeats them")
        pending = order([cell for cell in cells if cell.identity not in done])
        for cell in pending if self.force else ():
            checkpoint_path(name, cell.identity).unlink(missing_ok=True)
        try:
            return skipped + (self._launch(pending) if pending else [])
        except KeyboardInterrupt:
            if self._uses("SlurmLauncher"):
                subprocess.run(["scancel", "--me", "--name", self.master.hydra.launcher.name], check=False)
            raise
        finally:
            with contextlib.suppress(StoreError):
                settle(store, self.say)

    def _launch(self, cells: list[Cell]) -> list[Outcome]:
        master, home = self.master, Path(self.master.hydra.sweep.dir).absolute()
        self._size_launcher(cells)
        try:
            write_text(home / "multirun.yaml", OmegaConf.to_yaml(master))
        except OSError as error:
            raise InputError(f"hydra.sweep.dir must be a writable folder ({error})") from None
        self.say(f"runs to do: {len(cells)}, in {master.hydra.sweep.dir}")
        callbacks, outcomes = Callbacks(master), Path(tempfile.mkdtemp(prefix=".outcomes", dir=home))
        callbacks.on_multirun_start(config=master, config_name=master.hydra.job.config_name)
        context = HydraContext(self.hydra.config_loader, callbacks)
        owner = None if self._uses("SlurmLauncher") else os.getpid()
        waiting, fault = cells, "the launcher lost it"
        skip_since = int(1000 * time.time()) if self.force else 0
        # A launcher gives up on all jobs when one of its own processes dies, so the rest get a second start.
        for _ in range(2):
            # In a folder that is used again, new runs are numbered after the earlier ones.
            first = max((int(path.name) + 1 for path in home.iterdir() if path.name.isdecimal()), default=0)
            numbered = dict(enumerate(waiting, first))
            task = Task(numbered, Path.cwd(), outcomes, self.config_dirs, skip_since, owner, self.say)
            launcher = Plugins.instance().instantiate_launcher(context, task, master)
            try:
                launcher.launch([cell.overrides for cell in waiting], initial_job_idx=first)
            except Exception as error:
                fault = f"the launcher failed: {first_line(error)}"
                self.say(fault)
                for cell in waiting:
                    task.forget_if_lost(cell)
            waiting = [cell for cell in waiting if task.outcome(cell) is None]
            if not waiting:
                break
        callbacks.on_multirun_end(config=master, config_name=master.hydra.job.config_name)
        results = [task.outcome(cell) or Outcome(cell.title, "failed", fault, str(home)) for cell in cells]
        shutil.rmtree(outcomes)
        return results

    def _size_launcher(self, cells: list[Cell]) -> None:
        launcher, ranks = self.master.hydra.launcher, max(cell.config.ranks for cell in cells)
        if self._uses("JoblibLauncher"):
            import joblib

            if launcher.n_jobs == -1:
                launcher.n_jobs = min(len(cells), max(1, joblib.cpu_count() // ranks))
            launcher.batch_size = "1"
        if self._uses("SlurmLauncher"):
            if shutil.which("sbatch") is None:
                raise InputError("launcher=slurm needs Slurm's sbatch on PATH; use launcher=local here")
            launcher.cpus_per_task = launcher.cpus_per_task or math.ceil(ranks / launcher.nodes)

    def _uses(self, launcher: str) -> bool:
        return bool(self.master.hydra.launcher._target_.endswith(launcher))
