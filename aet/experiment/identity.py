"""Hashes of all that decides a run's result."""

import ast
import importlib.util
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from aet.base.cache import PACKAGE, digest, digest_files
from aet.base.text import reading
from aet.experiment.config import OPERATIONAL, RunConfig, leaves, targets

_NUMERICAL_LAYERS = ("geometry", "inverse", "fem", "problem")


def input_paths(config: RunConfig) -> dict[str, Path]:
    """The file under each key that is called `path` or ends in `_path`."""
    found = ((key, value) for key, value in leaves(config.to_dict()) if re.search(r"[._]path$", key))
    return {key: Path(value) for key, value in found if isinstance(value, str)}


def input_hashes(config: RunConfig) -> dict[str, str]:
    hashes = {}
    for key, path in input_paths(config).items():
        with reading(path):
            hashes[key] = digest_files([path, *_companions(path)])
    return hashes


def identity(config: RunConfig) -> str:
    """The config, the contents of its files wherever they lie, and the code."""
    deciding = {key: value for key, value in config.to_dict().items() if key not in OPERATIONAL}
    return digest(sorted((dict(leaves(deciding)) | input_hashes(config)).items()), code_version(config))


def code_version(config: RunConfig) -> str:
    modules = sorted({target.partition(".")[0] for target in targets(config.to_dict())} - {"aet"})
    return digest(_own_code(), digest_files(_sources(modules)))


@cache
def _own_code() -> str:
    files = [
        path
        for layer in _NUMERICAL_LAYERS
        for path in (PACKAGE / layer).rglob("*")
        if path.suffix in (".py", ".npz")
    ]
    return digest_files(sorted(files))


def local_source(module: str) -> Path | None:
    """The file of a top-level module that is neither installed nor part of Python. Nothing is imported."""
    path = _origin(module)
    installed = (
        path is None
        or module in sys.stdlib_module_names
        or {"site-packages", "dist-packages"} & set(path.parts)
    )
    return None if installed else path


def _origin(module: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
    if spec and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def _sources(modules: Iterable[str]) -> list[Path]:
    """The files of these modules or packages, and of the user's own modules that they import."""
    found: dict[str, list[Path]] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or (origin := _origin(module)) is None:
            continue
        found[module] = sorted(origin.rglob("*.py")) if origin.is_dir() else [origin]
        if local_source(module):
            imported = {name for path in found[module] for name in _imports(path)} - {"aet"}
            waiting += filter(local_source, imported)
    return [path for module in sorted(found) for path in found[module]]


def _imports(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level
    ]
    return {name.partition(".")[0] for name in names}


def _companions(path: Path) -> list[Path]:
    """The HDF5 files that hold an XDMF file's arrays."""
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    names = re.findall(r">\s*([^<>:]+):/[^<>]*<", path.read_text(errors="replace"))
    return [path.parent / name for name in sorted(set(names)) if (path.parent / name).is_file()]
