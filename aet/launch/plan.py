"""From a sweeper's overrides to checked runs."""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
from omegaconf import DictConfig

from aet.config.identity import Run
from aet.config.invocation import Invocation
from aet.config.schema import RunConfig
from aet.config.void_keys import void_key_warnings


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
    """Stands in for Hydra's config loader, so that each run is composed, checked and hashed once."""

    def __init__(self, loader: Any, master: DictConfig, invocation: Invocation) -> None:
        self._loader, self._master, self._invocation = loader, master, invocation
        self._jobs: dict[tuple[str, ...], Job] = {}
        self.warnings: list[str] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        return self.job(sweep_overrides).composed()

    def job(self, overrides: Sequence[str]) -> Job:
        if (key := tuple(overrides)) not in self._jobs:
            composed = self._loader.load_sweep_config(self._master, list(key))
            # A job in this process makes Hydra reload its plugins, whose classes pickle then cannot find.
            packed = zlib.compress(cloudpickle.dumps(composed), 1)
            run = self._invocation.run(composed)
            self.warnings += void_key_warnings(composed, run.config)
            self._jobs[key] = Job(run, key, packed)
        return self._jobs[key]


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
        return replace(job, run=replace(job.run, title=" ".join([job.run.title, *telling])[:200]))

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
