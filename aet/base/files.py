"""Files that are whole or absent, and that say which format they are in."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from aet.base.environment import is_writable
from aet.base.errors import InputError
from aet.base.scratch import scratch_name

FORMAT_VERSION = 5
# What aet needs in a project beside its results.
STATE = Path(".aet")
# This has a folder for each study, with what spares its next command some work. It may be deleted.
REMEMBERED = STATE / "remembered"


def check_version(version: Any, source: object) -> None:
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{source} has format_version {version}, newer than the {FORMAT_VERSION} "
            "that this aet reads; upgrade aet"
        )


def names_a_run(given: str | os.PathLike[str]) -> bool:
    """Whether it is a folder, or an id such as MLflow gives, and so not meant as a file."""
    is_like_an_id = bool(re.fullmatch("[0-9a-f]{1,32}", str(given)))
    return os.path.isdir(given) or (is_like_an_id and not os.path.exists(given))


def portable(path: Path | str) -> Path:
    """Relative to the project folder where it can be, so that the project may move."""
    path = Path(os.path.abspath(path))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def stays_inside(name: str) -> bool:
    """Whether this path leads to something below the folder that it is joined to, on any system."""
    path = PureWindowsPath(name)  # which takes both kinds of slash
    return bool(path.parts) and not path.root and ".." not in path.parts and "\0" not in name


def require_writable(folder: Path, setting: str) -> None:
    """Refuse a folder that this user can neither write to nor make. `setting` is the option that chose it."""
    for path in (folder, *folder.parents):
        if os.path.lexists(path) and not os.path.isdir(path):
            raise InputError(f"{setting} must name a writable file, but {path.absolute()} is not a folder")
    if not is_writable(folder):
        raise InputError(
            f"user {os.getuid()} may not write to {folder.absolute()}; "
            "use a folder of your own, and in a container one inside the project"
        )


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has written it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(scratch_name(path.suffix))
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    check_version(content.pop("format_version"), path)
    return content


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)


def read_intact_arrays(path: Path) -> dict[str, Any] | None:
    """What `write_arrays` wrote, or None if the file is absent or fails the archive's checksums."""
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        version = arrays.pop("format_version")
    except Exception:  # a damaged archive raises whatever the damage leads its parser to
        return None
    check_version(version, path)
    return arrays
