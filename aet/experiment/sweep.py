"""A Hydra multirun that checks every run first, skips the finished ones and outlives the failed ones."""

import contextlib
import math
import os
import shutil
import subprocess
import traceback
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from aet.base.errors import InputError, first_line, require
from aet.base.files import read_json, write_json, write_text
from aet.experiment import folder
from aet.experiment.composition import allow_imports, explained
from aet.experiment.config import RunConfig
from aet.experiment.identity import identity, input_hashes
from aet.experiment.job import Job, Outcome, issue_ticket
from aet.experiment.process import interrupt_on_sigterm, is_alive
from aet.experiment.store import Store, StoreError
from aet.experiment.ticket import checkpoint_path
from aet.experiment.tracking import finished_runs, run_parameters, settle
from aet.experiment.validation import from_hydra

type Say = Callable[[str], None]


@dataclass(frozen=True)
class Cell:
    overrides: Sequence[str]
    config: RunConfig
    identity: str


def plan(hydra: Hydra, master: DictConfig) -> list[Cell]:
    """Every distinct run of the sweep, checked. An override on the command line replaces its axis."""
    sweeper = master.hydra.sweeper
    require(sweeper._target_.endswith(".BasicSweeper"), "hydra/sweeper", "basic", sweeper._target_)
    axes = [f"{key}={values}" for key, values in (sweeper.params or {}).items()]
    cells: dict[str, Cell] = {}
    with explained(hydra):
        parsed = OverridesParser.create(hydra.config_loader).parse_overrides(
            [*axes, *master.hydra.overrides.task]
        )
        for overrides in BasicSweeper.split_arguments(parsed, None)[0]:
            composed = hydra.config_loader.load_sweep_config(master, overrides)
            config = from_hydra(composed, composed.hydra.runtime.choices)
            cell = Cell(overrides, config, identity(config))
            cells.setdefault(cell.identity, cell)
    names = {cell.config.name for cell in cells.values()}
    require(len(names) == 1, "name", "the same for all runs of a sweep", sorted(names))
    return list(cells.values())


def run_sweep(
    hydra: Hydra, master: DictConfig, cells: list[Cell], config_dirs: list[str], force: bool, say: Say
) -> list[Outcome]:
    store, name = Store(), cells[0].config.name
    store.check()
    for line in settle(store):
        say(line)
    described = [
        {"identity": cell.identity, "parameters": run_parameters(cell.config, input_hashes(cell.config))}
        for cell in cells
    ]
    store.save_plan(name, described)
    done = set() if force else finished_runs(store, name)
    skipped = [Outcome(cell.config.title, "skipped") for cell in cells if cell.identity in done]
    if skipped:
        say(f"skipping {len(skipped)} of {len(cells)} runs, already finished; --force repeats them")
    pending = sorted((cell for cell in cells if cell.identity not in done), key=_expected_cost, reverse=True)
    for cell in pending if force else ():
        checkpoint_path(name, cell.identity).unlink(missing_ok=True)
    try:
        return skipped + (_launch(hydra, master, pending, config_dirs, force, say) if pending else [])
    except KeyboardInterrupt:
        if _launcher_is(master, "SlurmLauncher"):
            subprocess.run(["scancel", "--me", "--name", master.hydra.launcher.name], check=False)
        raise
    finally:
        with contextlib.suppress(StoreError):
            settle(store)


@dataclass(frozen=True)
class Task:
    """What a launcher calls for each run. It reports through a file, in case the launcher fails.

    owner: the sweep's process, where jobs should end with it.
    """

    cells: list[Cell]
    first_number: int
    root: Path
    outcomes: Path
    config_dirs: list[str]
    force: bool
    owner: int | None
    say: Say

    def __call__(self, composed: DictConfig) -> None:
        if self.owner is None and int(os.environ.get("SLURM_PROCID", "0")) > 0:
            return  # on several nodes, Slurm starts a task on each; the first starts all ranks
        hydra = HydraConfig.get()
        index = int(hydra.job.num) - self.first_number
        cell, output = self.cells[index], Path(hydra.runtime.output_dir)
        prefix = f"[{index + 1}/{len(self.cells)}] {cell.config.title}: "
        outcome = Outcome(cell.config.title, "killed", "interrupted", str(output))
        interrupt_on_sigterm()
        with contextlib.chdir(self.root):
            allow_imports(self.config_dirs)
            try:
                store = Store()
                ticket = issue_ticket(cell.config, output, self.config_dirs, store.address)
                job = Job(ticket, store, lambda line: self.say(prefix + line), self.owner)
                outcome = job.run(skip_finished=not self.force)
            except Exception as error:  # one run's fault must not end the others
                with contextlib.suppress(OSError), (output / folder.LOG).open("a") as log:
                    traceback.print_exc(file=log)
                outcome = Outcome(cell.config.title, "failed", first_line(error), str(output))
            finally:
                if self.owner and not is_alive(self.owner):
                    os._exit(1)  # an orphaned joblib worker would go on through its queue
                write_json(self.outcomes / f"{cell.identity}.json", asdict(outcome))
        if outcome.status != "refused":
            self.say(
                prefix
                + (
                    outcome.detail
                    if outcome.status == "finished"
                    else f"{outcome.status.upper()}: {outcome.detail}"
                )
            )


def _launch(
    hydra: Hydra, master: DictConfig, cells: list[Cell], config_dirs: list[str], force: bool, say: Say
) -> list[Outcome]:
    home = Path(master.hydra.sweep.dir).absolute()
    try:
        write_text(home / "multirun.yaml", OmegaConf.to_yaml(master))
    except OSError as error:
        raise InputError(f"hydra.sweep.dir must be a writable folder ({error})") from None
    shutil.rmtree(home / ".outcomes", ignore_errors=True)
    say(f"running {len(cells)} runs {_size_launcher(master, cells)}, in {master.hydra.sweep.dir}")
    callbacks = Callbacks(master)
    callbacks.on_multirun_start(config=master, config_name=master.hydra.job.config_name)
    owner = None if _launcher_is(master, "SlurmLauncher") else os.getpid()
    context, waiting, launched, fault = (
        HydraContext(hydra.config_loader, callbacks),
        cells,
        0,
        "the launcher lost it",
    )
    # A launcher gives up on all jobs when one of its own processes dies, so the rest get a second start.
    for _ in range(2):
        task = Task(waiting, launched, Path.cwd(), home / ".outcomes", config_dirs, force, owner, say)
        launcher = Plugins.instance().instantiate_launcher(context, task, master)
        try:
            launcher.launch([cell.overrides for cell in waiting], initial_job_idx=launched)
        except Exception as error:
            fault = f"the launcher failed: {first_line(error)}"
            say(fault)
        launched += len(waiting)
        if not (
            waiting := [cell for cell in waiting if not (task.outcomes / f"{cell.identity}.json").exists()]
        ):
            break
    callbacks.on_multirun_end(config=master, config_name=master.hydra.job.config_name)
    lost = [Outcome(cell.config.title, "failed", fault, str(home)) for cell in waiting]
    return [Outcome(**read_json(path)) for path in sorted(task.outcomes.glob("*.json"))] + lost


def _size_launcher(master: DictConfig, cells: list[Cell]) -> str:
    launcher, ranks = master.hydra.launcher, max(cell.config.ranks for cell in cells)
    if _launcher_is(master, "JoblibLauncher"):
        import joblib

        if launcher.n_jobs == -1:
            launcher.n_jobs = min(len(cells), max(1, joblib.cpu_count() // ranks))
        launcher.batch_size = "1"
        return f"{launcher.n_jobs} at a time"
    if _launcher_is(master, "SlurmLauncher"):
        if shutil.which("sbatch") is None:
            raise InputError(
                "launcher=slurm needs Slurm's sbatch on PATH; use launcher=local on this machine"
            )
        launcher.cpus_per_task = launcher.cpus_per_task or math.ceil(ranks / launcher.nodes)
    return f"through {launcher._target_.rpartition('.')[2]}"


def _launcher_is(master: DictConfig, name: str) -> bool:
    return bool(master.hydra.launcher._target_.endswith(name))


def _expected_cost(cell: Cell) -> float:
    """Only the order matters: long runs start first, so that no core is left with one at the end."""
    config = cell.config
    slow = {"tv": 8, "landweber": 3}
    factor = math.prod(slow.get(config.choices[part], 1) for part in ("penalty", "method"))
    nodes = float((config.mesh or {}).get("size", 0.01)) ** -2
    return factor * nodes / max(config.noise.get("level") or 0, 1e-3)
