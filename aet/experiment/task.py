"""What a Hydra launcher calls for each run of a sweep, in whichever process or node it likes."""

import contextlib
import os
import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from aet.base.environment import collect_rarely
from aet.base.errors import first_line
from aet.base.files import read_json, write_json
from aet.experiment import folder
from aet.experiment.job import Job, Outcome, issue_ticket
from aet.experiment.plan import Cell
from aet.experiment.process import allow_imports, interrupt_on_sigterm, is_alive
from aet.experiment.store import Store


@dataclass(frozen=True)
class Task:
    """It reports through files in `outcomes`, which survive the launcher's own failure.

    cells: by Hydra's job number. owner: the sweep's process, where jobs should end with it.
    """

    cells: dict[int, Cell]
    root: Path
    outcomes: Path
    config_dirs: list[str]
    skip_since: int
    owner: int | None
    say: Callable[[str], None]

    def __call__(self, composed: DictConfig) -> None:
        if self.owner is None and int(os.environ.get("SLURM_PROCID", "0")) > 0:
            return  # on several nodes, Slurm starts a task on each; the first starts all ranks
        number, output = int(HydraConfig.get().job.num), Path(HydraConfig.get().runtime.output_dir)
        cell = self.cells[number]

        def say(line: str) -> None:
            self.say(f"[{number - min(self.cells) + 1}/{len(self.cells)}] {cell.title}: {line}")

        outcome = Outcome(cell.title, "killed", "interrupted", str(output))
        interrupt_on_sigterm()
        collect_rarely()
        with contextlib.chdir(self.root):
            allow_imports(self.config_dirs)
            try:
                store = Store()
                ticket = issue_ticket(cell.config, cell.title, output, self.config_dirs, store.address)
                outcome = Job(ticket, store, say, self.owner).run(self.skip_since)
            except Exception as error:  # one run's fault must not end the others
                with contextlib.suppress(OSError), (output / folder.LOG).open("a") as log:
                    traceback.print_exc(file=log)
                outcome = Outcome(cell.title, "failed", first_line(error), str(output))
            finally:
                if self.owner and not is_alive(self.owner):
                    os._exit(1)  # an orphaned joblib worker would go on through its queue
                write_json(self.outcomes / f"{cell.identity}.json", asdict(outcome))
        # The summary at the end gives the details of what went wrong.
        say(outcome.detail if outcome.status == "finished" else outcome.status.upper())

    def forget_if_lost(self, cell: Cell) -> None:
        """A failing launcher kills a job's worker first, and the job may still report that."""
        if (outcome := self.outcome(cell)) and outcome.lost:
            (self.outcomes / f"{cell.identity}.json").unlink()

    def outcome(self, cell: Cell) -> Outcome | None:
        path = self.outcomes / f"{cell.identity}.json"
        return Outcome(**read_json(path)) if path.exists() else None
