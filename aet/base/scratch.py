"""Temporary files and folders, named after their process so that those of a killed one can be removed."""

import os
import shutil
import socket
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aet.base.stopping import is_alive


def scratch_name(ending: str = "") -> str:
    return f"{_prefix()}{os.getpid()}-{uuid.uuid4().hex[:8]}{ending}"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    path = (parent or Path(tempfile.gettempdir())).absolute() / scratch_name()
    try:
        path.mkdir(0o700, parents=True)
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def clear_litter(folders: Iterable[Path]) -> None:
    """Remove what this machine's dead processes have left directly in these folders."""
    prefix = _prefix()
    for path in [path for folder in folders for path in folder.glob(f"{prefix}*")]:
        with suppress(OSError, ValueError):
            pid = int(path.name.removeprefix(prefix).partition("-")[0])
            if not is_alive(pid):
                for semaphore in Path("/dev/shm").glob(f"sem.loky-{pid}-*"):  # joblib's
                    semaphore.unlink()
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _prefix() -> str:
    """A process id means something only on its host, and in its container."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return f".aet-{zlib.crc32(f'{socket.gethostname()} {namespace}'.encode()):08x}-"
