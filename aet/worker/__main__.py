"""python -m aet.worker ATTEMPT_HOME [FILE]: solve the attempt's problem, or only write its data to FILE."""

import errno
import logging
import os
import socket
import sys
import traceback
from contextlib import suppress
from pathlib import Path

from aet.base.environment import collect_rarely
from aet.base.errors import InputError, first_line, is_disk_full
from aet.base.stopping import exit_with
from aet.config.modules import allow_imports
from aet.store import folder
from aet.store.attempt import Attempt


class _Notes(logging.Handler):
    def __init__(self, attempt: Attempt) -> None:
        super().__init__()
        self._journal = attempt.journal

    def emit(self, record: logging.LogRecord) -> None:
        self._journal.write(note=record.getMessage())


def main(home: Path, data_file: Path | None = None) -> None:
    collect_rarely()
    attempt = Attempt.read(home)
    host, pid = attempt.parent
    if host == socket.gethostname():
        exit_with(pid)
    try:
        return _work(attempt, data_file)
    except Exception as error:
        refused = isinstance(error, InputError)
        status = errno.ENOSPC if is_disk_full(error, None if refused else home) else 2 if refused else 1
        with suppress(OSError):  # on a full disk, the exit status must tell
            if status == 2:
                attempt.journal.write(refused=str(error))
            else:
                # Straight into the log: mpiexec drops the output that it has not yet passed on at an abort.
                folder.append_log(attempt.folder, traceback.format_exc())
                attempt.journal.write(failed=f"{type(error).__name__}: {first_line(error)}")
    if mpi := sys.modules.get("mpi4py.MPI"):
        mpi.COMM_WORLD.Abort(status)
    os._exit(status)


def _work(attempt: Attempt, data_file: Path | None) -> None:
    from aet.worker.solve import WORLD, Reconstruction  # which may refuse this DOLFINx

    config = attempt.config
    logging.getLogger("aet").addHandler(logging.NullHandler() if WORLD.rank else _Notes(attempt))
    allow_imports(attempt.provenance["config_dirs"])
    if WORLD.size != config.ranks:
        raise InputError(
            f"launcher.mpi_command started {WORLD.size} rank, not {config.ranks}; see aet doctor"
        )
    data = config.build("data").load(*map(config.build, ("mesh", "phantom", "currents", "noise")), config.p)
    if data_file is None:
        Reconstruction(attempt, data).solve()
    elif WORLD.rank == 0:
        data.save(data_file)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
