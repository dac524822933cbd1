"""Both ends of a batch's folder, through which jobs get their runs and tell their news."""

import contextlib
import pickle
import threading
import traceback
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from aet.base.environment import collect_rarely, use_writable_home
from aet.base.errors import first_line
from aet.base.stopping import exit_with
from aet.launch.execute import Execution
from aet.launch.outcome import Display, Outcome
from aet.launch.plan import Job, guess_seconds
from aet.store.folder import append_log
from aet.store.journal import Journal

# This folder has a journal for each job under way, so that looking for news stays cheap in a large batch.
_NEWS = "news"


@dataclass
class Task:
    """The job's end, in whichever process or node the launcher likes: its config loader and its function.

    owner: the process of the sweep, if the job must end with it.
    """

    root: Path
    folder: Path
    skip_since: int
    owner: int | None
    outcome: Outcome | None = None

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        return self.composed(int(sweep_overrides[-1].rpartition("=")[2]))

    def composed(self, number: int) -> DictConfig:
        """Hydra's config for this job, which is then the one that a call makes."""
        composed = self._take(number).composed()
        # Hydra numbers jobs as they start. Their folders keep the sweeper's order.
        subdir = dict(composed.hydra.sweep.items_ex(resolve=False))["subdir"]
        composed.hydra.sweep.subdir = str(subdir).replace("${hydra.job.num}", str(number))
        return composed

    def __call__(self, composed: DictConfig) -> float | None:
        return self._work(Path(HydraConfig.get().runtime.output_dir)).score(self._run.config)

    def without_hydra(self, home: Path, number: int) -> None:
        self._take(number)
        self._work(home / str(number))

    def _take(self, number: int) -> Job:
        job: Job = pickle.loads((self.folder / str(number)).read_bytes())
        self._run, self._journal = job.run, Journal(self.folder / _NEWS / str(number))
        return job

    def _work(self, output: Path) -> Outcome:
        tell = self._journal.write
        collect_rarely()
        if self.owner:
            exit_with(self.owner)
        with contextlib.chdir(self.root):
            use_writable_home()  # a cluster's nodes may mount it read-only
            try:
                execution = Execution(
                    self._run.current(), output, lambda line: tell(note=line), lambda text: tell(stage=text)
                )
                self.outcome = execution.run(self.skip_since)
            except Exception as error:  # one run's fault must not end the others
                append_log(output, traceback.format_exc())
                self.outcome = Outcome(self._run.title, "failed", first_line(error), str(output))
        tell(outcome=asdict(self.outcome))
        return self.outcome


class Batch:
    """The sweep's end. Jobs are known by the numbers of their folders in `home`, and listed longest first."""

    def __init__(self, jobs: dict[int, Job], home: Path, display: Display, earlier: int) -> None:
        self.jobs = dict(sorted(jobs.items(), key=lambda item: -guess_seconds(item[1].run.config)))
        self.home, self.display = home, display
        self.outcomes: dict[int, Outcome] = {}
        self._labels = {
            number: f"[{place}/{earlier + len(jobs)}] {job.run.title}"
            for place, (number, job) in enumerate(self.jobs.items(), earlier + 1)
        }

    def hand_over(self, folder: Path) -> None:
        self.display.say(f"runs to do: {len(self.jobs)}, in {self.home}")
        self._news = folder / _NEWS
        self._news.mkdir()
        self._journals = {number: Journal(self._news / str(number)) for number in self.jobs}
        for number, job in self.jobs.items():
            (folder / str(number)).write_bytes(pickle.dumps(job))
            self.display.expect(self._labels[number], guess_seconds(job.run.config))

    @property
    def ranks(self) -> int:
        """The most that any job needs."""
        return max(job.run.config.ranks for job in self.jobs.values())

    def waiting(self) -> list[int]:
        """The jobs that have no outcome."""
        return [number for number in self.jobs if number not in self.outcomes]

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        """Pass on the jobs' news while the launcher keeps this thread."""
        over = threading.Event()

        def watch() -> None:
            while not over.wait(0.2):
                self._relay()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
            self._relay()

    def _relay(self) -> None:
        for number in sorted(int(path.name) for path in self._news.glob("[0-9]*")):
            label = self._labels[number]
            for entry in self._journals[number].news():
                if "stage" in entry:
                    self.display.stage(label, entry["stage"])
                elif "note" in entry:
                    self.display.say(f"{label}: {entry['note']}")
                else:
                    outcome = self.outcomes[number] = Outcome(**entry["outcome"])
                    self.display.end(label)
                    # The summary at the end gives the details of what went wrong.
                    words = outcome.detail if outcome.status == "finished" else outcome.status.upper()
                    self.display.say(f"{label}: {words}" + "; POOR FIT" * bool(outcome.poor_fit))
                    if not outcome.exit_status:  # one that failed may be requeued
                        self._journals[number].path.unlink(missing_ok=True)
