"""python -m aet.worker ATTEMPT_HOME [FILE]: solve the attempt's problem, or only write its data to FILE."""

import logging
import socket
import sys
import traceback
from pathlib import Path

from aet.base.environment import collect_rarely
from aet.base.errors import InputError, first_line
from aet.base.stopping import exit_with
from aet.config.modules import allow_imports
from aet.store import folder
from aet.store.attempt import Attempt
from aet.worker.solve import WORLD, Reconstruction


class _Notes(logging.Handler):
    def __init__(self, attempt: Attempt) -> None:
        super().__init__()
        self._journal = attempt.journal

    def emit(self, record: logging.LogRecord) -> None:
        if WORLD.rank == 0:
            self._journal.write(note=record.getMessage())


def main(home: Path, data_file: Path | None = None) -> None:
    collect_rarely()
    attempt = Attempt.read(home)
    config, (host, pid) = attempt.config, attempt.parent
    if host == socket.gethostname():
        exit_with(pid)
    logging.getLogger("aet").addHandler(_Notes(attempt))
    allow_imports(attempt.provenance["config_dirs"])
    try:
        if WORLD.size != config.ranks:
            raise InputError(
                f"launcher.mpi_command started {WORLD.size} rank, not {config.ranks}; see aet doctor"
            )
        data = config.build("data").load(
            *map(config.build, ("mesh", "phantom", "currents", "noise")), config.p
        )
        if data_file is None:
            Reconstruction(attempt, data).solve()
        elif WORLD.rank == 0:
            data.save(data_file)
    except InputError as error:
        attempt.journal.write(refused=str(error))
        WORLD.Abort(2)
    except Exception as error:
        # Straight into the log: mpiexec drops the output that it has not yet passed on when a rank aborts.
        folder.append_log(attempt.folder, traceback.format_exc())
        attempt.journal.write(failed=f"{type(error).__name__}: {first_line(error)}")
        WORLD.Abort(1)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
