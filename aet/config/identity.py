"""A run, known by a hash of all that decides its result."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aet.base.cache import PACKAGE, digest, digest_files
from aet.base.text import reading
from aet.config.code import code_digest
from aet.config.modules import allow_imports, source_files
from aet.config.schema import OPERATIONAL, RunConfig, leaves, targets
from aet.readers.companions import companions

# Files with their size and time of change.
type Stamps = tuple[tuple[Path, int, int], ...]


@dataclass(frozen=True)
class Run:
    """identity: of the config, the contents of its files wherever they lie, and the code.

    inputs: the hash of each input file, by its key. config_dirs: where the user's configs and modules are.
    command: the `aet run` that makes this run alone, or "" if it was not composed from overrides.
    """

    config: RunConfig
    title: str
    identity: str
    inputs: dict[str, str]
    code_version: str
    config_dirs: list[str]
    stamps: Stamps
    command: str

    @classmethod
    def of(cls, config: RunConfig, config_dirs: Sequence[str], title: str = "", command: str = "") -> "Run":
        allow_imports(config_dirs)
        values = config.to_dict()
        stamps = _stamp(source_files({target.partition(".")[0] for target in targets(values)} - {"aet"}))
        code_version, inputs = digest(_own_code(), _digest(stamps)), {}
        for key, path in input_paths(config).items():
            with reading(path):
                files = _stamp([path, *companions(path)])
                inputs[key], stamps = _digest(files), stamps + files
        deciding = dict(leaves({key: value for key, value in values.items() if key not in OPERATIONAL}))
        identity = digest(sorted((deciding | inputs).items()), code_version)
        return cls(
            config=config,
            title=title or config.title,
            identity=identity,
            inputs=inputs,
            code_version=code_version,
            config_dirs=[*config_dirs],
            stamps=stamps,
            command=command,
        )

    def current(self) -> "Run":
        """A file that was edited while the run waited its turn makes it another run."""
        paths = [path for path, *_ in self.stamps if path.exists()]
        if _stamp(paths) == self.stamps:
            return self
        return Run.of(self.config, self.config_dirs, self.title, self.command)


def aet_code_version() -> str:
    """The `code_version` of a run that uses none of the user's code."""
    return digest(_own_code(), _digest(()))


def input_paths(config: RunConfig) -> dict[str, Path]:
    """The file under each key that is called `path` or ends in `_path`."""
    found = ((key, value) for key, value in leaves(config.to_dict()) if re.search(r"[._]path$", key))
    return {key: Path(value) for key, value in found if isinstance(value, str)}


def _stamp(paths: Iterable[Path]) -> Stamps:
    return tuple((path.absolute(), path.stat().st_size, path.stat().st_ctime_ns) for path in paths)


@cache
def _digest(stamps: Stamps) -> str:
    """A sweep's runs share their files, which may be large."""
    return digest_files(path for path, *_ in stamps)


@cache
def _own_code() -> str:
    return code_digest(PACKAGE)
