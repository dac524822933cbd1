"""The user's modules, found without importing them."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from aet.base.files import STATE

# Where the files that a run has kept are put to repeat it.
RESTORED = STATE / "restored"


def allow_imports(config_dirs: Sequence[str]) -> None:
    """Let a `_target_` name a module beside the user's configs or in the current folder."""
    for path in map(os.path.abspath, [*config_dirs, "."]):
        if path not in sys.path:
            # A kept module must win over today's, even if that is installed. No other may hide a library.
            is_restored = Path(path).is_relative_to(RESTORED.absolute())
            sys.path.insert(0 if is_restored else len(sys.path), path)


@contextmanager
def importing_from(config_dirs: Sequence[str]) -> Iterator[None]:
    """`allow_imports` for one block. Its modules are then forgotten, so other versions can follow."""
    earlier_path, earlier_modules = list(sys.path), set(sys.modules)
    folders = {Path(os.path.abspath(each)) for each in [*config_dirs, "."]}
    allow_imports(config_dirs)
    try:
        yield
    finally:
        imported = set(sys.modules) - earlier_modules
        origins = {name: _origin(name) for name in imported if "." not in name}
        own = {name for name, origin in origins.items() if origin and origin.parent in folders}
        for name in imported:
            if name.partition(".")[0] in own:
                del sys.modules[name]
        sys.path[:] = earlier_path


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
    return [path for files in _sources(modules).values() for path in files.values()]


def local_files(modules: Iterable[str]) -> dict[str, Path]:
    """The same without installed packages, each under the relative path by which Python would import it."""
    found: dict[str, Path] = {}
    for module, files in _sources(modules).items():
        # A package with compiled parts counts as installed, since its Python files alone would not work.
        if (source := _local_source(module)) and not any(source.rglob("*.so")):
            found |= files
    return found


def _sources(modules: Iterable[str]) -> dict[str, dict[str, Path]]:
    found: dict[str, dict[str, Path]] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or (origin := _origin(module)) is None:
            continue
        if origin.is_dir():
            found[module] = {
                f"{module}/{path.relative_to(origin)}": path for path in sorted(origin.rglob("*.py"))
            }
        else:
            found[module] = {origin.name: origin}
        if _local_source(module):
            sources = [path.read_bytes() for path in found[module].values()]
            imported = {name for source in sources for name in _imports(source)} - {"aet"}
            waiting += filter(_local_source, imported)
    return dict(sorted(found.items()))


@cache
def _imports(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level
    ]
    return {name.partition(".")[0] for name in names}
