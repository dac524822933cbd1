"""What happens to each batch of any sweeper: check it, skip the finished runs, and launch the rest."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from aet.base.errors import InputError
from aet.base.files import portable
from aet.base.limits import MAX_RUNS
from aet.config.invocation import Invocation
from aet.config.overrides import count_runs
from aet.launch.jobs import Batch
from aet.launch.launchers import launch_batch
from aet.launch.optuna_storage import prepare_storage
from aet.launch.outcome import Display, Outcome
from aet.launch.plan import Job, Planner, distinct
from aet.store import folder
from aet.store.admission import require_admission
from aet.store.attempt import checkpoint_path
from aet.store.backend import Store, StoreError
from aet.store.in_use import running
from aet.store.settling import settle
from aet.store.tracking import finished_runs, run_parameters

# Puts the sweep between Hydra's sweeper and the launcher that the config names.
INTERCEPT = "hydra.launcher._target_=hydra_plugins.aet_launcher.AetLauncher"


class _Checked(Exception):
    """Ends a turn that only checks."""


class Sweep:
    """plans: what the command set out to run, under each name. outcomes: by name and identity."""

    def __init__(self, invocation: Invocation, force: bool, display: Display) -> None:
        self.plans: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        self.home: Path | None = None
        self._invocation, self._display, self._launched = invocation, display, 0
        self._since = int(1000 * time.time()) if force else 0
        self._warned: set[str] = set()

    @contextmanager
    def turn(self, check_only: bool) -> Iterator[None]:
        """Around one multirun of Hydra's."""
        self._check_only = check_only
        with ExitStack() as self._undo, suppress(_Checked):
            yield

    def begin(self, context: HydraContext, intercepted: DictConfig) -> None:
        """Before the sweeper lists its runs."""
        given, loader = intercepted.hydra.overrides, context.config_loader
        listed: Any = OmegaConf.to_container(given)
        overrides = listed["hydra"] + listed["task"]
        overrides.remove(INTERCEPT)
        master = loader.load_configuration(intercepted.hydra.job.config_name, overrides, RunMode.MULTIRUN)
        home = portable(intercepted.hydra.sweep.dir)
        OmegaConf.copy_cache(intercepted, master)  # the time in that folder's name
        sweeper, typed = master.hydra.sweeper, overrides[len(given.hydra) - 1 :]
        self._is_grid = sweeper._target_.endswith(".BasicSweeper")
        self._usual = [] if self._is_grid else [set(typed)]
        axes = [f"{key}={values}" for key, values in (sweeper.get("params") or {}).items()]
        _check_count(count_runs(axes + typed, loader) if self._is_grid else sweeper.get("n_trials", 1))
        if self._check_only and not self._is_grid:  # its runs are not known beforehand
            raise _Checked
        if sweeper._target_.endswith(".OptunaSweeper") and isinstance(sweeper.get("storage"), str):
            prepare_storage(sweeper.storage)
        self._master, self._context = master, context
        self._planner = Planner(loader, master, self._invocation, self._is_grid)
        context.config_loader = self._planner  # type: ignore[assignment]
        self.home = home
        try:
            self._undo.enter_context(folder.left_as_found(home))
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home).close()
        except OSError as error:
            raise InputError(f"hydra.sweep.dir must be a writable folder ({error})") from None

    def launch(self, batch: Sequence[Sequence[str]]) -> list[JobReturn]:
        """A score for each of the batch's overrides, in its order."""
        asked = self._planner.jobs(batch)
        if self._check_only:
            raise _Checked
        for line in self._planner.warnings:
            if line not in self._warned:
                self._warned.add(line)
                self._display.say(line)
        jobs = [job for job in distinct(asked, self._usual) if job.key not in self.outcomes]
        _check_count(len(self.outcomes) + len(jobs))
        if repeats := len(asked) - len(jobs):
            self._display.say(
                f"leaving out {repeats} of {len(asked)} runs, which would repeat another's result"
            )
        store = Store()
        for name in {job.run.config.name for job in jobs} - self.plans.keys():
            require_admission(store, name)
        settle(store, self._display.say)
        try:
            with ExitStack() as locks:
                for name in {job.run.config.name for job in jobs}:
                    locks.enter_context(running(name))
                pending = self._unfinished(jobs, store)
                self._planner.remember()
                if self.home and pending:
                    self._run(pending, self.home)
        finally:
            with suppress(StoreError):
                settle(store, self._display.say)
        return [*map(self._returned, asked)]

    def _unfinished(self, jobs: list[Job], store: Store) -> list[Job]:
        finished: dict[tuple[str, str], Any] = {}
        for run in (job.run for job in jobs):
            parameters = run_parameters(run.config, run.inputs)
            self.plans[run.config.name].append({"identity": run.identity, "parameters": parameters})
        for name in {job.run.config.name for job in jobs}:
            store.save_plan(name, self.plans[name])
            finished |= {(name, key): each for key, each in finished_runs(store, name, self._since).items()}
        skipped = {j.key: Outcome.skipping(j.run.title, finished[j.key]) for j in jobs if j.key in finished}
        if skipped:
            self._display.say(
                f"skipping {len(skipped)} of {len(jobs)} runs, already finished; --force repeats them"
            )
        self.outcomes |= skipped
        return [job for job in jobs if job.key not in skipped]

    def _run(self, jobs: list[Job], home: Path) -> None:
        for job in jobs if self._since else ():
            checkpoint_path(*job.key).unlink(missing_ok=True)
        # In a folder that is used again, new runs are numbered after the earlier ones.
        first = max((int(path.name) + 1 for path in home.iterdir() if path.name.isdecimal()), default=0)
        composed = self._planner.composed(jobs)
        batch = Batch(dict(enumerate(composed, first)), home, self._display, self._launched)
        self._launched += len(jobs)
        outcomes = launch_batch(batch, self._context, self._master, self._since)
        self.outcomes |= zip([job.key for job in jobs], outcomes, strict=True)

    def _returned(self, job: Job) -> JobReturn:
        key, returned = job.run.config.score, JobReturn(job.overrides, status=JobStatus.COMPLETED)
        returned.return_value = self.outcomes[job.key].score(job.run.config)
        if returned.return_value is None and not self._is_grid:
            is_own = key in job.run.config.further_scores
            advice = (
                "see its warnings"
                if is_own
                else "without a truth, give holdout=0.1 score=validation, or score=residual"
            )
            raise InputError(f"{job.run.title} has no {key}; {advice}")
        return returned


def _check_count(count: int) -> None:
    if count < 1:
        raise InputError("the sweep has no runs; check each of its axes for a value")
    if count > MAX_RUNS:
        raise InputError(
            f"the sweep has {count:,} runs, and the limit is {MAX_RUNS:,}; split it or narrow an axis"
        )
