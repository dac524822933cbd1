"""Messages. Results go to standard output, and all else to standard error."""

import sys
from contextlib import suppress


def say(line: str) -> None:
    # One write keeps the lines of parallel jobs whole; a closed terminal must not end a run.
    with suppress(OSError):
        sys.stderr.write(line + "\n")
        sys.stderr.flush()
