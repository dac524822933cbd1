"""What a command was given, and the runs that follow from it."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from aet.base.errors import naming
from aet.base.files import names_a_run, portable
from aet.base.passwords import yaml_without_passwords
from aet.config.experiments import find_experiments, offer_experiments, read_sweep
from aet.config.identity import Run
from aet.config.overrides import as_typed, quoted
from aet.config.schema import RunConfig
from aet.config.sources import (
    SHIPPED,
    Folder,
    SearchPath,
    read_yaml,
    search_in,
    stored_configs,
    without_hydra,
)
from aet.config.validation import from_hydra


class Invocation:
    """A command's overrides and config files. Making one tells Hydra where those are.

    Attributes:
        config_dirs: The user's folders, in the order in which they are searched.
        config_name: The main config.
        turns: The overrides in Hydra's grammar, for each sweep that the command takes in turn.
        fields_of: Gives the path of a run's `fields.npz`, by its id or folder.
    """

    def __init__(
        self,
        overrides: Sequence[str],
        config_dirs: Sequence[str],
        config_name: str,
        fields_of: Callable[[str], Path],
    ) -> None:
        self.fields_of = fields_of
        self.config_dirs = list(config_dirs)
        self.config_name = config_name
        self.turns: list[list[str]] = [[]]
        self._typed: dict[str, str] = {}  # by the form that Hydra gets
        self._sweeps: dict[str, tuple[Path, str]] = {}  # the file and its text, by its name
        self._settings_of_sweeps: dict[str, Any] = {}
        search_in(config_dirs, config_name)
        for override in overrides:
            forms = self._forms(override)
            self.turns = [[*turn, form] for turn in self.turns for form in forms]

    def run(self, composed: DictConfig) -> Run:
        """The checked run of a config that Hydra has composed from these overrides."""
        return Run.of(
            self._with_runs_as_files(from_hydra(composed)),
            self.config_dirs,
            command=self._command(composed),
            config_texts=self._config_texts(composed),
        )

    def basis(self) -> dict[str, Any]:
        """What a run's config depends on, beside its overrides and the files that Hydra looks for itself."""
        return {
            "folders": [str(folder) for folder in (Path.cwd(), *SearchPath.folders)],
            "main config": self.config_name,
            "shipped main config": read_yaml(SHIPPED / "conf/config.yaml")[0],
            "stored configs": stored_configs(),
            "sweeps": self._settings_of_sweeps,
        }

    def _with_runs_as_files(self, config: RunConfig) -> RunConfig:
        """A run that gives the start or the edges is then hashed, kept and restored like any input."""

        def as_file(key: str, given: Any) -> Any:
            with naming(key):
                return str(self.fields_of(given)) if isinstance(given, str) and names_a_run(given) else given

        penalty = dict(config.penalty)
        if "edges" in penalty:
            penalty["edges"] = as_file("penalty.edges", penalty["edges"])
        return replace(config, initial=as_file("initial", config.initial), penalty=penalty)

    def _forms(self, override: str) -> list[str]:
        key, _, value = override.partition("=")
        if key != "+experiment":
            form = as_typed(override)
            self._typed[form] = override
            return [form]
        found = find_experiments(value, self.config_dirs)
        self._typed |= {f"{key}={quoted(path.stem)}": f"{key}={name}" for name, path in found.items()}
        self._sweeps |= {path.stem: (path, read_yaml(path)[0]) for path in found.values()}
        # The axes are in the `hydra` section, so a study can grow along them.
        self._settings_of_sweeps |= {path.stem: without_hydra(read_sweep(path)) for path in found.values()}
        return offer_experiments(found.values())

    def _config_texts(self, composed: DictConfig) -> dict[str, str]:
        """Of the sweep's file, and of the user's files that Hydra has loaded for this run."""
        texts = {
            path: text for path, text in Folder.loaded.items() if not path.is_relative_to(SHIPPED / "conf")
        }
        Folder.loaded.clear()
        if sweep := self._sweeps.get(composed.hydra.runtime.choices.get("experiment")):
            texts |= dict([sweep])
        return {str(portable(path)): yaml_without_passwords(text) for path, text in sorted(texts.items())}

    def _command(self, composed: DictConfig) -> str:
        """The `aet run` that makes this one run."""
        words = ["aet", "run"]
        flags = ["--config-path", "--config-dir"][2 - len(self.config_dirs) :]
        words += [f"{flag}={folder}" for flag, folder in zip(flags, self.config_dirs, strict=True)]
        if self.config_name != "config":
            words.append(f"--config-name={self.config_name}")
        given: Any = OmegaConf.to_container(composed.hydra.overrides)
        # Hydra's other keys say where and how the runs are launched.
        search_path = [each for each in given["hydra"] if each.startswith("hydra.searchpath")]
        words += [self._typed.get(each, each) for each in [*search_path, *given["task"]]]
        # A sweep's file, or a main config of the user's, may ask for the whole multirun.
        has_own_files = bool(self.config_dirs) or "experiment" in composed.hydra.runtime.choices
        if has_own_files and composed.hydra.mode == RunMode.MULTIRUN:
            words.append("hydra.mode=RUN")
        return shlex.join(words)
