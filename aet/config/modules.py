"""The user's modules, found without importing them."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


def allow_imports(config_dirs: Sequence[str]) -> None:
    """Let a `_target_` name a module beside the user's configs or in the current folder."""
    sys.path.extend(path for path in map(os.path.abspath, [*config_dirs, "."]) if path not in sys.path)


def is_users_own(target: str, config_dirs: list[str]) -> bool:
    """Whether the target is defined in a module in the current folder or in one that the user named."""
    source = _local_source(target.partition(".")[0])
    if source is None or not any(
        source.is_relative_to(Path(each).absolute()) for each in [".", *config_dirs]
    ):
        return False
    # A path like module.os.system leaves the module through one of its imports.
    module = target.rpartition(".")[0].split(".")
    return module[0] != "aet" and any(
        source.parent.joinpath(*module).with_suffix(end).exists() for end in (".py", "")
    )


def _local_source(module: str) -> Path | None:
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


def source_files(modules: Iterable[str]) -> list[Path]:
    """The files of these modules or packages, and of the user's own modules that they import."""
    found: dict[str, list[Path]] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or (origin := _origin(module)) is None:
            continue
        found[module] = sorted(origin.rglob("*.py")) if origin.is_dir() else [origin]
        if _local_source(module):
            imported = {name for path in found[module] for name in _imports(path)} - {"aet"}
            waiting += filter(_local_source, imported)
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
