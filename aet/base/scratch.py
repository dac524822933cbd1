"""Temporary files and folders, named after their process so that those of a killed one can be removed."""

import os
import shutil
import socket
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from aet.base.stopping import is_alive

_OPENMP_MARKER = "__KMP_REGISTERED_LIB_{pid}_{user}"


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
                joblibs = (f"sem.loky-{pid}-*", f"joblib_memmapping_folder_{pid}_*")
                for each in [*(found for name in joblibs for found in Path("/dev/shm").glob(name)), path]:
                    shutil.rmtree(each) if each.is_dir() else each.unlink()


def clear_shared_memory() -> None:
    """Remove the files that OpenMP and MPICH have left in /dev/shm for this user's dead processes."""
    for marker in Path("/dev/shm").glob(_OPENMP_MARKER.format(pid="*", user=os.getuid())):
        pid = marker.name.split("_")[-2]
        if pid.isdecimal() and not is_alive(int(pid)):
            remove_openmp_marker(int(pid))
    _clear_mpich_segments()


def remove_openmp_marker(pid: int) -> None:
    """LLVM's OpenMP marks each process with a file, and removes it only if Python ends in the usual way."""
    with suppress(OSError):
        Path("/dev/shm", _OPENMP_MARKER.format(pid=pid, user=os.getuid())).unlink()


def _clear_mpich_segments() -> None:
    """A rank that is killed or aborts leaves MPICH's segment in memory, under a name that tells no owner."""
    with suppress(OSError):
        segments = [(path, path.stat()) for path in Path("/dev/shm").glob("mpich_shm_*")]
        # A new one may be about to be mapped.
        own = [
            path for path, stat in segments if stat.st_uid == os.getuid() and stat.st_ctime < time.time() - 2
        ]
        mapped = "".join(map(_mappings, psutil.pids())) if own else ""
        for path in own:
            if str(path) not in mapped:
                path.unlink()


def _mappings(pid: int) -> str:
    with suppress(OSError):
        return Path(f"/proc/{pid}/maps").read_text(errors="replace")
    return ""


def _prefix() -> str:
    """A process id means something only on its host, and in its container."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return f".aet-{zlib.crc32(f'{socket.gethostname()} {namespace}'.encode()):08x}-"
