"""A hash of aet's own code, as far as it decides a result. Comments, docstrings and messages do not count."""

import ast
from collections.abc import Iterator
from pathlib import Path

from aet.base.cache import CacheEntry, digest, digest_files

_DECIDING = (
    "acquisition",
    "base/determined.py",
    "base/findings.py",
    "base/ratios.py",
    "calibration",
    "data",
    "diagnosis",
    "fem",
    "geometry",
    "inverse",
    "physics.py",
    "pipeline.py",
    "readers",
    "reconstruction",
    "setup",
    "uncertainty",
)
# Text is a message if it is given to one of these, and anywhere in the package `diagnosis`.
_TAKING_MESSAGES = ("InputError", "Diverged", "require", "warn_of_input", "warning", "info")


def code_digest(package: Path) -> str:
    """`package` is the folder of `aet`."""
    places = [package / name for name in _DECIDING]
    files = sorted(path for place in places for path in (place, *place.rglob("*")) if path.is_file())
    sources = [path for path in files if path.suffix == ".py"]
    others = [path for path in files if path.suffix in (".c", ".h", ".npz")]
    # Parsing takes a third of a second, so it is done once for each version of the files.
    entry = CacheEntry("code", digest_files([Path(__file__), *sources]))
    if (parsed := entry.load()) is None:
        rules: list[object] = []
        for path in sources:
            rules += _rules(ast.parse(path.read_bytes()), has_messages=path.parent == package / "diagnosis")
        parsed = {"rules": digest(rules)}
        entry.save(parsed)
    return digest(str(parsed["rules"]), digest_files(others))


def _rules(node: ast.AST, has_messages: bool) -> Iterator[object]:
    """A syntax tree without its prose. Unlike `ast.dump`, this gives the same on each version of Python."""
    match node:
        case ast.Expr(ast.Constant(str())):  # a docstring
            return
        case ast.JoinedStr() if has_messages:
            return
        case ast.Constant(str(text)) if has_messages and " " in text:
            return
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name)) if name in _TAKING_MESSAGES:
            has_messages = True
    yield type(node).__name__
    for field, value in ast.iter_fields(node):
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, ast.AST):
                yield from _rules(each, has_messages)
            elif each is not None:
                yield field, each
    yield ")"
