"""aet run: the Hydra application."""

import argparse
import contextlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from aet.base.errors import InputError
from aet.cli.console import say
from aet.experiment import folder
from aet.experiment.composition import as_typed, create_hydra, explained
from aet.experiment.config import RunConfig
from aet.experiment.identity import input_hashes
from aet.experiment.job import Outcome
from aet.experiment.plan import Cell, plan
from aet.experiment.single import run_once
from aet.experiment.store import Store
from aet.experiment.sweep import Multirun
from aet.experiment.ticket import portable
from aet.experiment.validation import from_hydra


class Application:
    """Hydra with the user's config folder and overrides."""

    def __init__(self, config_dir: str | None, overrides: list[str], config_name: str | None = None) -> None:
        self.config_dirs = [portable(Path(config_dir))] if config_dir else []
        self.hydra: Hydra = create_hydra(self.config_dirs)
        self.overrides = [as_typed(override, self.config_dirs) for override in overrides]
        self.config_name = config_name or "config"

    def compose(self, mode: RunMode) -> DictConfig:
        with explained(self.hydra):
            return self.hydra.compose_config(self.config_name, self.overrides, mode)

    def run(self, composed: DictConfig, force: bool) -> Outcome:
        config, root = checked(composed), Path.cwd()
        Store().check()

        def task(_: DictConfig) -> Outcome:
            output = Path(HydraConfig.get().runtime.output_dir)
            with contextlib.chdir(root):
                return run_once(config, output, self.config_dirs, force, say)

        try:
            outcome: Outcome = self.hydra.run(self.config_name, task, self.overrides).return_value
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(
                f"hydra.run.dir and the current folder must be writable folders ({error})"
            ) from None
        return outcome

    def sweep(
        self, force: bool, order: Callable[[list[Cell]], list[Cell]] = list
    ) -> tuple[str, list[Outcome]]:
        master = self.compose(RunMode.MULTIRUN)
        cells = plan(self.hydra, master, say)
        return cells[0].config.name, Multirun(self.hydra, master, self.config_dirs, force, say).run(
            cells, order
        )


def checked(composed: DictConfig) -> RunConfig:
    config = from_hydra(composed)
    input_hashes(config)  # refuses a missing file
    return config


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", help="key=value, as for aet run")
    parser.add_argument("--config-dir", "-cd", help="a folder with your own configs and modules")


def conclude(outcome: Outcome) -> int:
    if outcome.status == "refused":
        raise InputError(outcome.detail)
    if outcome.status == "finished":
        print(f"{outcome.title}: {outcome.detail}\nresults are in {outcome.folder}")
    else:
        say(_complaint(outcome))
    return outcome.exit_status


def summarise(outcomes: list[Outcome]) -> int:
    counts = Counter(outcome.status for outcome in outcomes)
    say("runs: " + ", ".join(f"{count} {status}" for status, count in sorted(counts.items())))
    for line in dict.fromkeys(
        _complaint(each) for each in outcomes if each.status not in ("finished", "skipped")
    ):
        say(line)
    if unlogged := sum(outcome.unlogged for outcome in outcomes):
        say(f"results that were not logged when they finished: {unlogged}")
    return max(outcome.exit_status for outcome in outcomes)


def _complaint(outcome: Outcome) -> str:
    if outcome.status == "refused":
        return f"error: {outcome.detail}"
    if outcome.status == "not converged":
        advice = "raise stop.max_sweeps, or check noise.level, data.model_error and bounds"
        return f"NOT CONVERGED {outcome.title}: {outcome.detail}; {advice}; results are in {outcome.folder}"
    return (
        f"{outcome.status.upper()} {outcome.title}: {outcome.detail}; see {Path(outcome.folder, folder.LOG)}"
    )


def main(arguments: list[str]) -> int:
    parser = get_args_parser()
    parser.prog = "aet run"
    parser.add_argument("--force", action="store_true", help="repeat finished runs, and ignore checkpoints")
    args = parser.parse_intermixed_args(arguments)
    if args.config_path or args.experimental_rerun or args.shell_completion:
        raise InputError("aet run has no --config-path, --experimental-rerun or --shell-completion")
    app = Application(args.config_dir, args.overrides, args.config_name)
    hydra, name = app.hydra, app.config_name
    with explained(hydra):
        if args.help or args.hydra_help:
            args.overrides = app.overrides
            (hydra.app_help if args.help else hydra.hydra_help)(name, parser, args)
        elif args.cfg:
            hydra.show_cfg(name, app.overrides, args.cfg, args.package, args.resolve)
        elif args.info:
            hydra.show_info(args.info, name, app.overrides)
    if args.help or args.hydra_help or args.cfg or args.info:
        return 0
    if args.multirun or app.compose(RunMode.MULTIRUN).hydra.mode == RunMode.MULTIRUN:
        return summarise(app.sweep(args.force)[1])
    return conclude(app.run(app.compose(RunMode.RUN), args.force))
