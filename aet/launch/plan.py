"""From a sweeper's overrides to checked runs."""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cloudpickle
from omegaconf import DictConfig

from aet.base.cores import on_all_cores
from aet.config.checked import Checked, CheckedBefore
from aet.config.composer import Composer
from aet.config.identity import Run
from aet.config.invocation import Invocation
from aet.config.schema import RunConfig
from aet.config.sources import without_hydra
from aet.config.user_files import named_modules


@dataclass(frozen=True)
class Job:
    """A run in a launcher's hands. Hydra's composed config is packed, since a sweep may hold thousands."""

    run: Run
    overrides: tuple[str, ...] = ()
    packed: bytes = b""

    @property
    def key(self) -> tuple[str, str]:
        return self.run.config.name, self.run.identity

    def composed(self) -> DictConfig:
        config: DictConfig = pickle.loads(zlib.decompress(self.packed))
        return config


class Planner:
    """Stands in for Hydra's config loader, and gives each run of a sweep as a checked job.

    Args:
        loader: Hydra's own.
        master: The config of the whole multirun.
        invocation: The command's.
        is_grid: Whether the sweeper is Hydra's basic one, which knows all its runs beforehand.
    """

    def __init__(self, loader: Any, master: DictConfig, invocation: Invocation, is_grid: bool) -> None:
        self._loader, self._master, self._invocation, self._is_grid = loader, master, invocation, is_grid
        self._composer = Composer(loader, master)
        self._planned: dict[tuple[str, ...], tuple[Checked, bytes]] = {}
        self._earlier: CheckedBefore | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        """Hydra asks for each run of a grid only to check it. `jobs` does that for all of them together."""
        return master_config if self._is_grid else self.jobs([sweep_overrides])[0].composed()

    def jobs(self, batch: Sequence[Sequence[str]]) -> list[Job]:
        """One for each of the overrides. Those that an earlier command has checked are not composed."""
        keys = [tuple(overrides) for overrides in batch]
        if self._is_grid:
            names = {override.partition("=")[0] for override in keys[0]}
            self._earlier = self._earlier or CheckedBefore(self._invocation, self._master, names)
            self._planned |= {key: (found, b"") for key in keys if (found := self._earlier.recall(key))}
        self._compose([key for key in dict.fromkeys(keys) if key not in self._planned])
        return [self._job(key) for key in keys]

    def composed(self, jobs: Sequence[Job]) -> list[Job]:
        """The same jobs, each with all that launching it needs."""
        self._compose([job.overrides for job in jobs if not job.packed])
        return [_titled(self._job(job.overrides), job.run.title) for job in jobs]

    def remember(self) -> None:
        """For the next command."""
        if self._earlier:
            self._earlier.keep(checked for checked, _ in self._planned.values())

    @property
    def warnings(self) -> list[str]:
        return [line for checked, _ in self._planned.values() for line in checked.warnings]

    def _job(self, key: tuple[str, ...]) -> Job:
        checked, packed = self._planned[key]
        return Job(checked.run, key, packed)

    def _compose(self, keys: list[tuple[str, ...]]) -> None:
        if not keys:
            return
        first, *others = keys
        # The first is checked here, since that imports and hashes what the others need too.
        self._planned[first] = self._checked(first, self._composer.compose(first))
        by_helpers = on_all_cores([partial(self._checked_if_shipped, key) for key in others])
        for key, found in zip(others, by_helpers, strict=True):
            self._planned[key] = found or self._checked(key, self._composer.compose(key))

    def _checked_if_shipped(self, overrides: tuple[str, ...]) -> tuple[Checked, bytes] | None:
        """None if the run has a part of the user's, whose threads would be missing in a forked helper."""
        composed = self._composer.compose(overrides)
        if named_modules(without_hydra(composed)):
            return None
        return self._checked(overrides, composed)

    def _checked(self, overrides: tuple[str, ...], composed: DictConfig) -> tuple[Checked, bytes]:
        # Hydra may load its plugins again, and pickle then cannot find their classes.
        packed = zlib.compress(cloudpickle.dumps(composed), 1)
        return Checked.of(overrides, composed, self._invocation), packed


def _titled(job: Job, title: str) -> Job:
    return replace(job, run=replace(job.run, title=title))


def distinct(jobs: Sequence[Job], usual: Sequence[set[str]] = ()) -> list[Job]:
    """Without repeats, and each titled by the overrides that its namesakes or the `usual` ones lack."""
    firsts: dict[tuple[str, str], Job] = {}
    for job in jobs:
        firsts.setdefault(job.key, job)
    namesakes: dict[str, list[set[str]]] = defaultdict(lambda: [*usual])
    for job in firsts.values():
        namesakes[job.run.title].append(set(job.overrides))
    shared = {title: set.intersection(*overrides) for title, overrides in namesakes.items()}

    def titled(job: Job) -> Job:
        telling = [each for each in job.overrides if each not in shared[job.run.title]]
        return _titled(job, " ".join([job.run.title, *telling])[:200])

    return [*map(titled, firsts.values())]


def guess_seconds(config: RunConfig) -> float:
    """Fitted roughly to the paper's tables, to order a sweep and to tell the time left."""

    def given(part: Any, key: str, usual: float) -> float:
        value = (part or {}).get(key)  # a user's part may mean anything by it
        return min(max(value, 1e-3), 1e3) if isinstance(value, int | float) else usual

    nodes, work = (
        (0.0106 / given(config.mesh, "size", 0.0106)) ** 2,
        0.01 / given(config.noise, "level", 0.02),
    )
    if config.penalty["_target_"] in ("aet.TV", "aet.TGV"):
        work *= 30 * given(config.penalty, "beta", 0.03) ** 0.5
    return float(3 + nodes * work * (5 if config.method["_target_"] == "aet.Landweber" else 1))
