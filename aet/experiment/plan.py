"""From a sweep's axes to its runs."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from aet.base.errors import require
from aet.experiment.composition import explained
from aet.experiment.config import RunConfig
from aet.experiment.identity import identity
from aet.experiment.validation import from_hydra


@dataclass(frozen=True)
class Cell:
    overrides: Sequence[str]
    config: RunConfig
    identity: str
    title: str


def plan(hydra: Hydra, master: DictConfig, say: Callable[[str], None]) -> list[Cell]:
    """Every distinct run of the sweep, checked. An override on the command line replaces its axis."""
    sweeper = master.hydra.sweeper
    require(sweeper._target_.endswith(".BasicSweeper"), "hydra/sweeper", "basic", sweeper._target_)
    axes = [f"{key}={values}" for key, values in (sweeper.params or {}).items()]
    distinct: dict[str, tuple[list[str], RunConfig]] = {}
    with explained(hydra):
        parser = OverridesParser.create(hydra.config_loader)
        (jobs,) = BasicSweeper.split_arguments(
            parser.parse_overrides([*axes, *master.hydra.overrides.task]), None
        )
        for overrides in jobs:
            config = from_hydra(hydra.config_loader.load_sweep_config(master, overrides))
            distinct.setdefault(identity(config), (overrides, config))
    names = {config.name for _, config in distinct.values()}
    require(len(names) == 1, "name", "the same for all runs of a sweep", sorted(names))
    if repeats := len(jobs) - len(distinct):
        say(f"leaving out {repeats} of {len(jobs)} runs, which would repeat another's result")

    namesakes = defaultdict(list)
    for overrides, config in distinct.values():
        namesakes[config.title].append(set(overrides))
    cells = []
    for key, (overrides, config) in distinct.items():
        telling = [each for each in overrides if not all(each in other for other in namesakes[config.title])]
        cells.append(Cell(overrides, config, key, " ".join([config.title, *telling])[:200]))
    return cells


def longest_first(cells: list[Cell]) -> list[Cell]:
    """By a rough guess at their cost, so that no core is left with a long run at the end."""

    def cost(cell: Cell) -> float:
        config, slow = cell.config, {"tv": 8, "landweber": 3}
        factor = math.prod(slow.get(config.choices[part], 1) for part in ("penalty", "method"))
        nodes = float((config.mesh or {}).get("size", 0.01)) ** -2
        return factor * nodes / max(config.noise.get("level") or 0, 1e-3)

    return sorted(cells, key=cost, reverse=True)
