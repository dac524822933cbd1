"""The user's files that runs keep, each under its SHA-256 in the artifacts of its study.

An attempt takes its copies before it starts, since the files may be edited before it ends. All copies of one
content are hard links to one file in a pool, so studies in one project share it too.
"""

import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from aet.base.cache import sha256
from aet.base.files import STATE, atomic
from aet.base.limits import MAX_KEPT_BYTES
from aet.config.identity import Run
from aet.config.user_files import CONFIGS, UserFile
from aet.store.backend import Store, StoreError

KEPT = "kept"
POOL = STATE / KEPT

# Gives a local path to the kept file with this SHA-256, or None.
type FindKept = Callable[[str], Path | None]


def files_in(provenance: Mapping[str, Any]) -> list[UserFile]:
    """Earlier releases listed none."""
    return [UserFile(**each) for each in provenance.get("files", ())]


def take_copies(run: Run, home: Path, say: Callable[[str], None]) -> None:
    """Copy the run's files into the `home` of its attempt."""
    for file in {file.sha256: file for file in run.files}.values():
        if file.size > MAX_KEPT_BYTES:
            limit = f"the {MAX_KEPT_BYTES / 2**30:g} GiB that a run keeps of a file"
            say(f"{file.path} is larger than {limit}, so only its hash is recorded; look after it yourself")
            continue
        copy = home / KEPT / file.sha256
        copy.parent.mkdir(exist_ok=True)
        with FileLock(STATE / "locks" / KEPT):
            if not _link_from_pool(file, copy):
                _copy_and_pool(run, file, copy, say)


def upload_copies(store: Store, experiment_id: str, home: Path, say: Callable[[str], None]) -> None:
    """Add an attempt's copies to its study. One that the store refuses does not hold the result back."""
    if not (copies := sorted(home.glob(f"{KEPT}/[0-9a-f]*"))):
        return
    location = store.location(experiment_id)
    present = store.artifact_sizes(location, KEPT)
    for copy in copies:
        name = f"{KEPT}/{copy.name}"
        try:
            if present.get(name) != copy.stat().st_size:  # an upload may have been cut short
                store.upload(location, copy, name)
        except StoreError as error:
            store.experiments()  # which raises if the store is away altogether
            say(f"a file of {copy.stat().st_size:,} bytes is recorded by its hash alone, since {error}")


def kept_by(store: Store, experiment_id: str, scratch: Path) -> FindKept:
    """The files of a study. From a server, they are downloaded into `scratch` when they are asked for."""
    location = store.location(experiment_id)
    present = store.artifact_sizes(location, KEPT)

    @cache
    def find(content: str) -> Path | None:
        name = f"{KEPT}/{content}"
        return store.fetch(location, name, scratch) if name in present else None

    return find


def release_unused() -> None:
    """Remove the pool's files that no attempt and no study links to."""
    for path in POOL.glob("*"):
        with suppress(OSError):
            if path.stat().st_nlink == 1:
                path.unlink()


def _link_from_pool(file: UserFile, copy: Path) -> bool:
    pooled = POOL / file.sha256
    with suppress(OSError):
        if sha256(pooled) == file.sha256:
            os.link(pooled, copy)
            return True
        pooled.unlink()  # someone has edited a study's copy
    return False


def _copy_and_pool(run: Run, file: UserFile, copy: Path, say: Callable[[str], None]) -> None:
    with atomic(copy) as scratch:
        if file.role == CONFIGS:
            scratch.write_bytes(run.config_texts[file.path].encode())
        else:
            shutil.copyfile(file.path, scratch)
    if sha256(copy) != file.sha256:
        copy.unlink()
        return say(f"{file.path} was changed while the run started, so it is not kept")
    with suppress(OSError):  # not every file system has modes and hard links
        copy.chmod(0o444)
        POOL.mkdir(exist_ok=True)
        os.link(copy, POOL / file.sha256)
