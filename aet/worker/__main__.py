"""python -m aet.worker ATTEMPT_HOME [FILE [check]]: solve the attempt's problem, or only write its data.

Without arguments, it forks a worker for each request.
"""

import errno
import logging
import os
import socket
import sys
import traceback
from contextlib import suppress
from pathlib import Path

from aet.base.arithmetic import arithmetic, pinned
from aet.base.environment import ALLOCATOR, collect_rarely
from aet.base.errors import InputError, first_line, is_disk_full
from aet.base.lifeline import offer_lifeline
from aet.base.mpi_errors import mpi_error
from aet.base.stopping import exit_with
from aet.config.modules import allow_imports
from aet.config.user_files import named_modules
from aet.store import folder
from aet.store.attempt import Attempt
from aet.worker.fork_server import forks

log = logging.getLogger("aet")


class _Notes(logging.Handler):
    """Tells each warning and remark to the supervisor, once. `aet check` prints the remarks itself."""

    def __init__(self, attempt: Attempt, keeps_remarks: bool) -> None:
        super().__init__()
        self._journal = attempt.journal
        self._keeps_remarks = keeps_remarks
        self.warnings = list[str]()
        self.remarks = list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        given = self.warnings if is_warning else self.remarks
        if (line := record.getMessage()) not in given:
            given.append(line)
            if is_warning or not self._keeps_remarks:
                self._journal.write(note=line)


def main(home: str, data_file: str = "", check: str = "") -> None:
    collect_rarely()
    attempt = Attempt.read(Path(home))
    host, pid = attempt.parent
    if host == socket.gethostname():
        exit_with(pid)
    try:
        _write_errors_to(attempt.folder / folder.LOG)
        _work(attempt, data_file, bool(check))
        return _leave(attempt)
    except Exception as error:
        refused = isinstance(error, InputError)
        status = 2 if refused else 1
        if is_disk_full(error, None if refused else attempt.home):
            status = errno.ENOSPC
        with suppress(OSError):  # on a full disk, the exit status must tell
            if status == 2:
                attempt.journal.write(refused=str(error))
            else:
                hint = "; out of memory: use a coarser mesh" if isinstance(error, MemoryError) else ""
                folder.append_log(attempt.folder, traceback.format_exc())
                cause = mpi_error(str(error)) or first_line(error)
                attempt.journal.write(failed=f"{type(error).__name__}: {cause}" + hint)
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized():
        mpi.COMM_WORLD.Abort(status)
    os._exit(status)


def _leave(attempt: Attempt) -> None:
    """Taking Python apart costs more than a short run's solves. Only the user's additions may count on it."""
    from aet.fem.backend import MPI

    # Such code may have files open, and such options may ask for PETSc's last words.
    has_additions = named_modules(attempt.config.to_dict()) or arithmetic()["petsc_options"]
    if MPI.COMM_WORLD.size == 1 and not has_additions:
        MPI.Finalize()
        sys.stdout.flush()
        os._exit(0)


def _write_errors_to(log: Path) -> None:
    """At an abort, mpiexec drops the output that it has not yet passed on, and with it MPI's reason."""
    with suppress(OSError), log.open("ab") as file:  # a temporary folder is not on every host
        os.dup2(file.fileno(), sys.stderr.fileno())


def _work(attempt: Attempt, data_file: str, check: bool) -> None:
    # MPI starts only here, so that the fork server has none, and so that a refused DOLFINx gets its message.
    from aet.fem.backend import start
    from aet.fem.ranks import WORLD, FirstRankFailed

    start(is_alone=attempt.config.ranks == 1)
    host = socket.gethostname()
    port = None if host == attempt.parent[0] else offer_lifeline(attempt.id)
    addresses = WORLD.gather((host, port))
    if addresses is not None:
        attempt.journal.write(lifelines=[(host, port) for host, port in addresses if port])
    try:
        _on_every_rank(attempt, data_file, check)
    except Exception as error:
        if not isinstance(error.__cause__, FirstRankFailed):
            raise
        WORLD.barrier()  # the first rank knows more of the cause, and ends all once it has told it


def _on_every_rank(attempt: Attempt, data_file: str, check: bool) -> None:
    from aet.fem.ranks import WORLD
    from aet.worker.check import write_check
    from aet.worker.dataset import acquire
    from aet.worker.solve import solve

    config = attempt.config
    notes = _Notes(attempt, keeps_remarks=check)
    log.setLevel(logging.INFO)
    log.addHandler(notes if WORLD.rank == 0 else logging.NullHandler())
    allow_imports(attempt.provenance["config_dirs"])
    if WORLD.size != config.ranks:
        raise InputError(
            f"launcher.mpi_command started {WORLD.size} rank, not {config.ranks}; see aet doctor"
        )
    data = acquire(config)
    if not data_file:
        return solve(attempt, data, notes.warnings)
    if check:
        return write_check(config, data, Path(data_file), notes.remarks)
    if WORLD.rank == 0:
        data.save(data_file)


def _restart_if_not_pinned() -> None:
    """Open MPI does not pass the supervisor's environment on to other hosts."""
    wanted = pinned(ALLOCATOR | os.environ)
    if wanted != dict(os.environ):
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], wanted)


if __name__ == "__main__":
    _restart_if_not_pinned()
    main(*sys.argv[1:] or forks())
