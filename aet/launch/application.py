"""The Hydra application."""

import contextlib
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig

from aet.base.builds import check_installed
from aet.base.errors import InputError
from aet.base.files import portable
from aet.config.identity import Run
from aet.config.invocation import Invocation
from aet.config.messages import explained
from aet.config.schema import OLD_HYDRA
from aet.config.sources import register_sources
from aet.config.void_keys import void_key_warnings
from aet.launch.execute import run_alone
from aet.launch.outcome import Display, Outcome
from aet.launch.sweep import INTERCEPT, Sweep
from aet.store.admission import require_admission
from aet.store.backend import Store
from aet.store.recorded import fields_of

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
        self._invocation = Invocation(
            overrides, [str(portable(each)) for each in config_dirs], config_name, fields_of
        )
        self._turns, self._config_name = self._invocation.turns, config_name
        self._display, self._force, self._root = display, force, Path.cwd()
        self.sweep = Sweep(self._invocation, force, display)
        self.outcome: Outcome | None = None

    def __call__(self, composed: DictConfig) -> float | None:
        """A lone run. It was checked before Hydra wrote to its folder, which may hold an earlier run."""
        with contextlib.chdir(self._root):
            output = portable(HydraConfig.get().runtime.output_dir)
            self.outcome = run_alone(self._run, output, self._display, self._force)
        return self.outcome.score(self._run.config)

    def start(self, multirun: bool) -> None:
        check_installed()
        try:
            with explained():
                if not multirun and (run := self._lone_run()):
                    self._run = run
                    require_admission(Store(), run.config.name)
                    return self._main(*self._turns[0])
                for overrides in self._turns[1:]:  # a mistake in a later sweep stops the first too
                    self._multirun(overrides, check_only=True)
                for overrides in self._turns:
                    self._multirun(overrides)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(
                f"hydra.run.dir and the current folder must be writable folders ({error})"
            ) from None

    def show(self, *flags: str) -> None:
        """What Hydra prints for flags such as --cfg and --help."""
        with explained():
            for overrides in self._turns:
                self._main(*overrides, *flags)

    def compose(self) -> Run:
        """The one run of the overrides, with no folder made for it."""
        if len(self._turns) > 1:
            raise InputError("+experiment takes one name here")
        with explained():
            return self._checked(self._composed(self._turns[0]))

    def _checked(self, composed: DictConfig) -> Run:
        run = self._invocation.run(composed)
        for line in void_key_warnings(composed, run.config):
            self._display.say(line)
        return run

    def _lone_run(self) -> Run | None:
        """None if the configs ask for a multirun, which Hydra 1.4 would see in the main config alone."""
        if len(self._turns) > 1:
            return None
        parsed = OverridesParser.create().parse_overrides(self._turns[0])
        if swept := any(each.is_sweep_override() for each in parsed):  # a key may belong to a swept choice
            single = [each for each in parsed if not each.is_sweep_override()]
            parsed = [each for each in single if not re.match(r"(?!hydra\.).*\.", each.key_or_group)]
        composed = self._composed([str(each.input_line) for each in parsed])
        if composed.hydra.mode == RunMode.MULTIRUN:
            return None
        return self.compose() if swept else self._checked(composed)

    def _composed(self, overrides: list[str]) -> DictConfig:
        with hydra.initialize(None, **_VERSION):
            return hydra.compose(self._config_name, overrides, return_hydra_config=True)

    def _multirun(self, overrides: list[str], check_only: bool = False) -> None:
        with self.sweep.turn(check_only):
            self._main(*overrides, INTERCEPT, "hydra.mode=MULTIRUN", "--multirun")

    def _main(self, *arguments: str) -> None:
        os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors instead of printing them
        register_sources()
        given, sys.argv = sys.argv, ["aet", *arguments]
        try:
            hydra.main(None, self._config_name, **_VERSION)(self)()
        except SystemExit as ended:
            if ended.code:
                raise
        finally:
            sys.argv = given
