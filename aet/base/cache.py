"""Arrays that are costly to make, stored under a hash of all that decides them."""

import hashlib
import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from filelock import FileLock

from aet.base.arithmetic import arithmetic_with_packages
from aet.base.errors import InputError, first_line
from aet.base.files import FORMAT_VERSION, STATE, read_intact_arrays, write_arrays

log = logging.getLogger(__name__)

PACKAGE = Path(__file__).parent.parent


def digest(*parts: object) -> str:
    """A short hash of arrays, bytes and anything with a stable repr."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(f"{part.dtype}{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).data)
        else:
            hashed.update(part if isinstance(part, bytes) else repr(part).encode())
        hashed.update(b"\0")
    return hashed.hexdigest()[:20]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_files(paths: Iterable[Path]) -> str:
    """A hash of the files' contents, wherever they lie."""
    return digest_hashes(map(sha256, paths))


def digest_hashes(hashes: Iterable[str]) -> str:
    """What `digest_files` gives for the files that have these values of `sha256`."""
    return digest(*map(bytes.fromhex, hashes))


@cache
def package_digest() -> str:
    """A hash of all of aet's own files."""
    files = (path for path in PACKAGE.rglob("*.*") if "__pycache__" not in path.parts)
    return digest_files(sorted(filter(Path.is_file, files)))


def cache_folder() -> Path:
    return Path(os.environ.get("AET_CACHE") or STATE / "cache")


class CacheEntry:
    """One file of the cache. A damaged one counts as absent, and a failed write costs only time.

    Only processes of one arithmetic share an entry, so a result never depends on who filled the cache.
    """

    # The files that this process has asked for, the latest last. They are removed with their last study.
    used: ClassVar[deque[str]] = deque(maxlen=50)

    def __init__(self, kind: str, *key: object) -> None:
        self.path = cache_folder() / f"{kind}-{digest(FORMAT_VERSION, arithmetic_with_packages(), *key)}.npz"
        self.used.append(self.path.name)

    def load(self) -> dict[str, Any] | None:
        arrays = read_intact_arrays(self.path)
        if arrays is None and self.path.is_file() and read_intact_arrays(self.path) is None:
            log.warning("the cache file %s is damaged and will be rebuilt", self.path)
            self.path.unlink(missing_ok=True)
        return arrays

    def save(self, arrays: Mapping[str, Any]) -> None:
        try:
            write_arrays(self.path, arrays)
        except OSError as error:
            log.warning("could not write the cache file %s: %s", self.path, first_line(error))

    def load_or_build(self, build: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Of several processes that want the entry at once, one builds it and the rest wait."""
        if (arrays := self.load()) is not None:
            return arrays
        lock = FileLock(self.path.with_suffix(".lock"))
        try:
            lock.acquire()
        except OSError as error:
            raise InputError(
                f"the cache is not writable ({error}); set AET_CACHE to another folder"
            ) from None
        try:
            if (arrays := self.load()) is None:
                arrays = build()
                self.save(arrays)
            return arrays
        finally:
            lock.release()
