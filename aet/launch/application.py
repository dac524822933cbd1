"""The Hydra application."""

import contextlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from aet.base.errors import InputError
from aet.config.experiments import offer_experiments
from aet.config.identity import Run
from aet.config.messages import explained
from aet.config.overrides import as_typed
from aet.config.schema import OLD_HYDRA
from aet.config.sources import search_in
from aet.config.validation import from_hydra
from aet.launch.execute import run_alone
from aet.launch.outcome import Display, Outcome
from aet.launch.sweep import INTERCEPT, Sweep
from aet.store.folder import discard_unused, portable

_VERSION: dict[str, Any] = {"version_base": "1.3"} if OLD_HYDRA else {}


class Application:
    """Hydra's task function. A lone run leaves its `outcome`, and a multirun fills the `sweep`."""

    def __init__(
        self,
        overrides: Sequence[str],
        config_dirs: Sequence[str],
        display: Display,
        force: bool = False,
        config_name: str = "config",
    ) -> None:
        self._config_dirs, self._config_name = [str(portable(each)) for each in config_dirs], config_name
        self._display, self._force, self._root = display, force, Path.cwd()
        self.sweep = Sweep(self._config_dirs, force, display)
        self.outcome: Outcome | None = None
        search_in(self._config_dirs, config_name)
        self._turns: list[list[str]] = [[]]
        for override in overrides:
            key, _, value = override.partition("=")
            forms = (
                offer_experiments(value, self._config_dirs) if key == "+experiment" else [as_typed(override)]
            )
            self._turns = [[*turn, form] for turn in self._turns for form in forms]

    def __call__(self, composed: DictConfig) -> float | None:
        """A lone run."""
        with contextlib.chdir(self._root):
            output = portable(HydraConfig.get().runtime.output_dir)
            try:
                run = Run.of(from_hydra(composed), self._config_dirs)
                self.outcome = run_alone(run, output, self._display, self._force)
            finally:
                discard_unused(output)
        return self.outcome.score(run.config.score)

    def start(self, multirun: bool) -> None:
        for overrides in self._turns:
            many = multirun or len(self._turns) > 1 or (not OLD_HYDRA and self._wants_multirun(overrides))
            try:
                with explained():
                    self._main(*overrides, INTERCEPT, *["hydra.mode=MULTIRUN", "--multirun"] * many)
            except (PermissionError, NotADirectoryError, FileExistsError) as error:
                raise InputError(
                    f"hydra.run.dir and the current folder must be writable folders ({error})"
                ) from None
            finally:
                if self.sweep.home:
                    discard_unused(self.sweep.home)

    def show(self, *flags: str) -> None:
        """What Hydra prints for flags such as --cfg and --help."""
        with explained():
            for overrides in self._turns:
                self._main(*overrides, *flags)

    def compose(self) -> Run:
        """The one run of the overrides, with no folder made for it."""
        if len(self._turns) > 1:
            raise InputError("+experiment takes one name here")
        with explained(), hydra.initialize(None, **_VERSION):
            composed = hydra.compose(self._config_name, self._turns[0], return_hydra_config=True)
            return Run.of(from_hydra(composed), self._config_dirs)

    def _wants_multirun(self, overrides: list[str]) -> bool:
        """Hydra 1.4 looks for the mode in the main config alone, not in an experiment or a launcher."""
        with contextlib.suppress(HydraException), hydra.initialize(None, **_VERSION):
            parsed = OverridesParser.create().parse_overrides(overrides)
            choices = [
                str(each.input_line)
                for each in parsed
                if not each.is_sweep_override() and "." not in each.key_or_group
            ]
            composed = hydra.compose(self._config_name, choices, return_hydra_config=True)
            return bool(composed.hydra.mode == RunMode.MULTIRUN and "hydra.mode=RUN" not in overrides)
        return False

    def _main(self, *arguments: str) -> None:
        os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors instead of printing them
        given, sys.argv = sys.argv, ["aet", *arguments]
        try:
            hydra.main(None, self._config_name, **_VERSION)(self)()
        except SystemExit as ended:
            if ended.code:
                raise
        finally:
            sys.argv = given
