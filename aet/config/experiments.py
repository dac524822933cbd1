"""The YAML files of sweeps, which Hydra sees as the group `experiment`."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from aet.base.errors import InputError, require
from aet.base.text import reading
from aet.config.overrides import quoted
from aet.config.schema import PARTS
from aet.config.sources import SHIPPED, offer, read_yaml

_THEN = "then"


def known_experiments(config_dirs: Sequence[str]) -> dict[str, Path]:
    folders = [Path(folder, sub) for folder in config_dirs for sub in ("experiment", "experiments")]
    folders += [Path("experiments"), SHIPPED / "experiments"]
    return {path.stem: path for folder in reversed(folders) for path in sorted(folder.glob("*.yaml"))}


def find_experiments(given: str, config_dirs: Sequence[str]) -> dict[str, Path]:
    """The files of `+experiment=a,b`, by the name or path that was typed for each."""
    known = known_experiments(config_dirs)
    found: dict[str, Path] = {}
    for name in [given] if given in known or Path(given).exists() else given.split(","):
        path = Path(name) if Path(name).suffix.lower() in (".yaml", ".yml") else known.get(name.strip("'\""))
        if path is None and Path(f"{name}.yaml").is_file():
            raise InputError(f"a sweep in this folder is given with its ending, as {name}.yaml")
        if path is None:
            raise InputError(
                f"the sweep must be one of {', '.join(sorted(known))} or a path ending in .yaml, not {name!r}"
            )
        if any(path.stem == other.stem for other in found.values()):
            raise InputError(f"two of the sweeps are named {path.stem}")
        found[name] = path
    return found


def with_sequels(given: str, config_dirs: Sequence[str]) -> str:
    """The sweeps of `aet sweep a,b`, each followed by those that its file lists under `then`."""
    names = []
    for name, path in find_experiments(given, config_dirs).items():
        sequels: Any = read_yaml(path)[1].get(_THEN) or []
        is_list = OmegaConf.is_list(sequels) and all(isinstance(each, str) for each in sequels)
        require(not sequels or is_list, f"{path}: {_THEN}", "a list of sweeps", sequels)
        names += [name, *sequels]
    return ",".join(dict.fromkeys(names))


def offer_experiments(paths: Iterable[Path]) -> list[str]:
    """Offer Hydra these sweeps. Returns the override for each turn.

    Hydra reads a sweep's axes only before it starts, so sweeps that have their own take turns.
    """
    contents = {}
    for path in paths:
        content = contents[quoted(path.stem)] = read_sweep(path)
        offer(path.stem, content, group="experiment", package="_global_")
    in_turn = any("hydra" in content for content in contents.values())
    return [f"+experiment={names}" for names in (contents if in_turn else [",".join(contents)])]


def read_sweep(path: Path) -> DictConfig:
    """An axis may be a YAML list as well as Hydra's a,b."""
    content: Any = OmegaConf.to_container(read_yaml(path)[1])
    content.pop(_THEN, None)
    for key, value in content.items():
        if key == "defaults":
            for part in (name for entry in value if isinstance(entry, dict) for name in entry):
                if part in PARTS:
                    raise InputError(
                        f"{path}: to choose a {part}, write `- override /{part}: NAME` under defaults"
                    )
        elif isinstance(value, list) or "." in str(key) or (key in PARTS and isinstance(value, str)):
            raise InputError(f"{path}: {key} must stand under hydra.sweeper.params, where a sweep's axes go")
    with reading(path):
        axes = content.get("hydra", {}).get("sweeper", {}).get("params") or {}
        for key, values in axes.items():
            if isinstance(values, list):
                axes[key] = ",".join(
                    quoted(each) if isinstance(each, str) else json.dumps(each) for each in values
                )
    return OmegaConf.create(content)
