"""The configs of a sweep's runs, with one composition by Hydra for all that differ only in plain values.

Composing takes longer than a short run's solves. Hydra first merges the chosen files, and only then sets
values such as `noise.seed=3`. So those can as well be set in a copy of another run's config.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from aet.config.schema import OLD_HYDRA
from aet.config.sources import Folder


class Composer:
    """Gives what Hydra's `load_sweep_config` would.

    Args:
        loader: Hydra's config loader.
        master: The config of the whole multirun.
    """

    def __init__(self, loader: Any, master: DictConfig) -> None:
        self._loader, self._master = loader, master
        self._parse = cache(OverridesParser.create(loader).parse_override)
        self._is_group = cache(lambda key: bool(loader.get_group_options(key)))
        # A config with the files that it was made of, by its overrides without their plain values.
        self._templates: dict[tuple[str, ...], tuple[DictConfig, dict[Path, str]]] = {}

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        parsed = [self._parse(each) for each in overrides]
        plain = [each for each in parsed if self._is_plain(each, parsed)]
        shape = tuple(each.key_or_group if each in plain else str(each.input_line) for each in parsed)
        Folder.loaded.clear()  # so that it has this run's files alone
        if shape not in self._templates:
            self._templates[shape] = (
                self._loader.load_sweep_config(self._master, list(overrides)),
                dict(Folder.loaded),
            )
        template, files = self._templates[shape]
        Folder.loaded.update(files)
        composed = deepcopy(template)
        for each in plain:
            OmegaConf.update(composed, each.key_or_group, each.value())
        _record(composed, [each for each in parsed if not each.is_hydra_override()])
        return composed

    def _is_plain(self, override: Override, others: Sequence[Override]) -> bool:
        """Whether it only changes a single value, which none of the others touches."""
        key = override.key_or_group
        has_prefix = override.is_add() or override.is_force_add() or override.is_delete()
        if has_prefix or override.package or override.is_hydra_override() or self._is_group(key):
            return False
        values = [each for each in others if each is not override and not self._chooses_a_file(each)]
        is_touched = any(_overlap(key, each.key_or_group) for each in values)
        return not (is_touched or isinstance(override.value(), dict | list))

    def _chooses_a_file(self, override: Override) -> bool:
        return self._is_group(override.key_or_group) and not isinstance(override.value(), dict)


def _overlap(key: str, other: str) -> bool:
    """Whether they are the same, or one lies inside the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _record(composed: DictConfig, overrides: Sequence[Override]) -> None:
    """Hydra's own part of a config tells the run's overrides."""
    composed.hydra.overrides.task = [each.input_line for each in overrides]
    if OLD_HYDRA:  # the later ones compute this when it is asked for
        form = composed.hydra.job.config.override_dirname
        lines = sorted(
            str(each.input_line) for each in overrides if each.key_or_group not in form.exclude_keys
        )
        composed.hydra.job.override_dirname = form.item_sep.join(lines).replace("=", form.kv_sep)
