"""A run, known by a hash of all that decides its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aet.base.cache import PACKAGE, digest, digest_hashes
from aet.base.errors import naming
from aet.base.text import reading
from aet.config.code import code_digest
from aet.config.modules import allow_imports, source_files
from aet.config.schema import OPERATIONAL, PICTURE_KEYS, RunConfig, leaves
from aet.config.user_files import (
    Stamp,
    UserFile,
    config_file,
    hash_of,
    input_files,
    input_paths,
    module_files,
    named_modules,
    stamp,
)


@dataclass(frozen=True)
class Run:
    """A checked config, with what it refers to.

    Attributes:
        identity: Of the config, the contents of its files wherever they lie, and the code.
        inputs: The hash of each input, by its key.
        config_dirs: Where the user's configs and modules are.
        stamps: Of the modules and inputs, to notice an edit.
        command: The `aet run` that makes this run alone, or "" if it was not composed from overrides.
        files: The user's modules, inputs and config files.
        config_texts: Those config files by their paths, as they were when the run was composed.
    """

    config: RunConfig
    title: str
    identity: str
    inputs: dict[str, str]
    code_version: str
    config_dirs: list[str]
    stamps: list[Stamp]
    command: str
    files: list[UserFile]
    config_texts: dict[str, str]

    @classmethod
    def of(
        cls,
        config: RunConfig,
        config_dirs: Sequence[str],
        title: str = "",
        command: str = "",
        config_texts: Mapping[str, str] | None = None,
    ) -> "Run":
        allow_imports(config_dirs)
        values = config.to_dict()
        stamps = [stamp(path) for path in source_files(named_modules(values))]
        code_version = _code_version(stamps)
        files = module_files(values)
        inputs = {}
        for key, path in input_paths(values).items():
            with naming(key if key in PICTURE_KEYS else ""), reading(path):
                own = input_files(key, path)
                stamps += [stamp(Path(file.path)) for file in own]
            inputs[key] = digest_hashes(file.sha256 for file in own)
            files += own
        texts = dict(config_texts or {})
        deciding = dict(leaves({key: value for key, value in values.items() if key not in OPERATIONAL}))
        return cls(
            config=config,
            title=title or config.title,
            identity=digest(sorted((deciding | inputs).items()), code_version),
            inputs=inputs,
            code_version=code_version,
            config_dirs=[*config_dirs],
            stamps=stamps,
            command=command,
            files=files + [config_file(path, text) for path, text in texts.items()],
            config_texts=texts,
        )

    def current(self) -> "Run":
        """A file that was edited while the run waited its turn makes it another run."""
        if [stamp(path) for path, *_ in self.stamps if path.exists()] == self.stamps:
            return self
        return Run.of(self.config, self.config_dirs, self.title, self.command, self.config_texts)


def aet_code_version() -> str:
    """The `code_version` of a run that uses none of the user's code."""
    return _code_version([])


def _code_version(modules: Iterable[Stamp]) -> str:
    return digest(_own_code(), digest_hashes(map(hash_of, modules)))


@cache
def _own_code() -> str:
    return code_digest(PACKAGE)
