"""MPI's own reason for a failure, from the many lines that it writes."""

import re
from collections.abc import Iterable

_ERRORS = (
    # MPICH lists the calls that led to an error, and the last has the cause.
    r"error stack:\n(?:\w+\(\d+\)\.*:.*\n)*\w+\(\d+\)\.*: (\S.*)",
    r"(Fatal error in .+)",
    r"(application called MPI_Abort.+)",
    # Open MPI
    r"\*\*\* (MPI_ERR_\w+: .+)",
    r"(MPI_ABORT was invoked on rank \d+)",
)
_SIGNALS = (
    r"EXIT STRING: (.+)",  # MPICH
    r"exited\s+on\s+(signal\s+\d+\s+\([^)]+\))",  # Open MPI, which wraps its lines
)


def mpi_error(output: str) -> str | None:
    """The cause of an error or an abort, if MPICH or Open MPI gives one in this output or message."""
    return _first_found(_ERRORS, output)


def mpi_signal(output: str) -> str | None:
    """The signal that ended a rank, if mpiexec names one in this output."""
    return _first_found(_SIGNALS, output)


def _first_found(patterns: Iterable[str], output: str) -> str | None:
    for pattern in patterns:
        if found := re.search(pattern, output):
            return " ".join(found[1].split())
    return None
