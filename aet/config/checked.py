"""The runs that earlier commands have composed and checked, so that a finished study is known at once.

Only a run's config is taken on trust, and only while nothing that Hydra made it from has changed. Its
identity is computed anew, from the modules and inputs as they are now.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from aet.base.cache import digest, package_digest
from aet.base.errors import InputError
from aet.base.files import REMEMBERED, write_text
from aet.config.identity import Run
from aet.config.invocation import Invocation
from aet.config.schema import RunConfig
from aet.config.sources import Folder, calls_a_resolver, state_of, without_hydra
from aet.config.void_keys import void_key_warnings

# Hydra's own sources of configs, and aet's. The files of any other are not watched.
_WATCHED = {"hydra", "main", "schema", "aet"}


@dataclass(frozen=True)
class Checked:
    """The run of some overrides.

    Attributes:
        warnings: About the keys that have no effect.
        consulted: The `state_of` each path that Hydra has looked at for it. None if its config also depends
            on something else, such as the time or the environment.
    """

    overrides: tuple[str, ...]
    run: Run
    warnings: list[str]
    consulted: dict[str, str] | None

    @classmethod
    def of(cls, overrides: Sequence[str], composed: DictConfig, invocation: Invocation) -> "Checked":
        """`composed` is what Hydra has just made of the overrides."""
        run = invocation.run(composed)
        consulted = None if calls_a_resolver([overrides, without_hydra(composed)]) else dict(Folder.consulted)
        return cls(tuple(overrides), run, void_key_warnings(composed, run.config), consulted)


class CheckedBefore:
    """Each study keeps the runs of its last grid with these keys.

    Args:
        invocation: The command's.
        master: The config of its whole multirun.
        keys: Those that its runs override.
    """

    def __init__(self, invocation: Invocation, master: DictConfig, keys: Iterable[str]) -> None:
        self._config_dirs = invocation.config_dirs
        self._file_name = f"runs-{digest(sorted(keys))}.json"
        for_hydra: Any = OmegaConf.to_container(master.hydra.overrides.hydra)
        choices_for_hydra = [each for each in for_hydra if "hydra/" in each.partition("=")[0]]
        basis = invocation.basis()
        versions = [metadata.version(name) for name in ("hydra-core", "omegaconf")]
        self._basis = digest(basis, choices_for_hydra, versions, package_digest())
        self._entries: dict[tuple[str, ...], dict[str, Any]] = {}
        providers = {source.provider for source in master.hydra.runtime.config_sources}
        other_settings = [basis["sweeps"], basis["stored configs"], choices_for_hydra]
        self._is_usable = providers <= _WATCHED and not calls_a_resolver(other_settings)
        for path in REMEMBERED.glob(f"*/{self._file_name}") if self._is_usable else ():
            with suppress(OSError, ValueError, KeyError, TypeError):  # a damaged file is written anew
                self._read(path)

    def recall(self, overrides: Sequence[str]) -> Checked | None:
        """Its run lacks the command and the config files, which only a run that is made needs."""
        if (entry := self._entries.get(tuple(overrides))) is None:
            return None
        try:
            run = Run.of(RunConfig.from_dict(entry["config"]), self._config_dirs)
        except InputError:  # composing it gives the message
            return None
        is_same = run.identity == entry["identity"]
        return Checked(tuple(overrides), run, entry["warnings"], entry["consulted"]) if is_same else None

    def keep(self, runs: Iterable[Checked]) -> None:
        """In the place of what their studies had."""
        by_name = defaultdict(list)
        state = cache(state_of)
        for each in runs:
            if self._is_usable and each.consulted is not None and _is_current(each.consulted, state):
                by_name[each.run.config.name].append(each)
        for name, own in by_name.items():
            with suppress(OSError, TypeError):  # a full disk, or a value that JSON lacks, costs only time
                write_text(REMEMBERED / name / self._file_name, json.dumps(self._content(own)))

    def _content(self, runs: list[Checked]) -> dict[str, Any]:
        consulted = {path: state for each in runs for path, state in (each.consulted or {}).items()}
        entries = [
            {
                "overrides": each.overrides,
                "config": each.run.config.to_dict(),
                "identity": each.run.identity,
                "warnings": each.warnings,
            }
            for each in runs
        ]
        return {"basis": self._basis, "consulted": consulted, "runs": entries}

    def _read(self, path: Path) -> None:
        content = json.loads(path.read_text(encoding="utf-8"))
        consulted = content["consulted"]
        if content["basis"] == self._basis and _is_current(consulted, state_of):
            for entry in content["runs"]:
                self._entries[tuple(entry["overrides"])] = entry | {"consulted": consulted}


def _is_current(consulted: Mapping[str, str], state: Callable[[str], str]) -> bool:
    return all(state(path) == earlier for path, earlier in consulted.items())
