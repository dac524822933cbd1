"""The user's files that a run is made from: modules, config files and inputs."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from aet.base.cache import digest, sha256
from aet.base.errors import require
from aet.base.files import portable, stays_inside
from aet.config.modules import local_files
from aet.config.schema import PICTURE_KEYS, leaves, targets
from aet.readers.companions import companions

MODULES, CONFIGS = "modules", "configs"
_INPUTS = "inputs"

# A file with its size and time of change.
type Stamp = tuple[Path, int, int]


@dataclass(frozen=True)
class UserFile:
    """One such file, as `provenance.json` lists it.

    Attributes:
        role: `MODULES`, `CONFIGS`, or the key of an input. That key names the first file of its role.
        name: Its path relative to the other files of that role, which find each other by it.
        path: Where the user had it.
        sha256: Of its contents.
        size: In bytes.
    """

    role: str
    name: str
    path: str
    sha256: str
    size: int

    def __post_init__(self) -> None:
        # A record may come from someone else, and both of these become parts of paths.
        require(stays_inside(self.name), "the name of a kept file", "a path inside its folder", self.name)
        require(re.fullmatch("[0-9a-f]{64}", self.sha256), "its hash", "a SHA-256", self.sha256)

    @classmethod
    def at(cls, path: Path, role: str, name: str) -> "UserFile":
        where = portable(path) if path.is_absolute() else path
        return cls(role, name, str(where), hash_of(stamp(path)), path.stat().st_size)


def stamp(path: Path) -> Stamp:
    return path.absolute(), path.stat().st_size, path.stat().st_ctime_ns


@cache
def hash_of(stamped: Stamp) -> str:
    """A sweep's runs share their files, which may be large."""
    return sha256(stamped[0])


def named_modules(config: Mapping[str, Any]) -> set[str]:
    """The top-level modules of its `_target_`s, other than aet."""
    return {target.partition(".")[0] for target in targets(config)} - {"aet"}


def module_files(config: Mapping[str, Any]) -> list[UserFile]:
    """Without those of installed packages. The modules must be on Python's path."""
    return [UserFile.at(path, MODULES, name) for name, path in local_files(named_modules(config)).items()]


def input_paths(config: Mapping[str, Any]) -> dict[str, Path]:
    """The file under each key that names one."""
    return {key: Path(value) for key, value in leaves(config) if is_input(key, value)}


def is_input(key: str, value: object) -> bool:
    """The key is called `path`, ends in `_path`, or takes a picture."""
    if not isinstance(value, str):
        return False
    # A user's own penalty may mean something else by `edges`, but a picture's file has an ending.
    return bool(Path(value).suffix if key in PICTURE_KEYS else re.search(r"[._]path$", key))


def input_files(key: str, path: Path) -> list[UserFile]:
    """The file that the key names, and then its companions."""
    paths = [path, *companions(path)]
    shared_folder = os.path.commonpath([os.path.abspath(each.parent) for each in paths])
    return [UserFile.at(each, key, os.path.relpath(each, shared_folder)) for each in paths]


def config_file(path: str, text: str) -> UserFile:
    content = text.encode()
    return UserFile(CONFIGS, Path(path).name, path, hashlib.sha256(content).hexdigest(), len(content))


def places(files: Iterable[UserFile]) -> dict[UserFile, Path]:
    """A relative path for each of a run's files, as in `inputs/HASH/tank.msh`.

    Files that need each other share a folder. It is named by their contents, so runs that had the same
    versions share it too, and other versions lie beside it.
    """
    groups = defaultdict(list)
    for file in files:
        groups[file if file.role == CONFIGS else file.role].append(file)
    found: dict[UserFile, Path] = {}
    for group in groups.values():
        kind = group[0].role if group[0].role in (MODULES, CONFIGS) else _INPUTS
        version = digest([(file.name, file.sha256) for file in group])[:12]
        found |= {file: Path(kind, version, file.name) for file in group}
    return found
