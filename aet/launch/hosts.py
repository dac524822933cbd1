"""Noticing that a host with some of a run's ranks is lost."""

import re
import time
from collections.abc import Callable, Iterable

from aet.base.errors import first_line
from aet.base.lifeline import SILENCE_SECONDS, Lifeline

# mpiexec may wait for ever for a host on which it could not start. It is given up after this time.
START_SECONDS = 300
_SSH_FAILURES = (
    r"^ssh: (?:connect to host|Could not resolve hostname) (?P<host>[^\s:]+).*: (?P<cause>.+)",
    r"^\S+@(?P<host>\S+): (?P<cause>Permission denied.*)",
)


def unreached_host(output: str) -> str | None:
    """The cause, if mpiexec's output says that ssh has failed."""
    for pattern in _SSH_FAILURES:
        if found := re.search(pattern, output, re.MULTILINE):
            return f"the host {found['host']} cannot be reached: {found['cause'].strip()}"
    if "Host key verification failed" in output:
        return "ssh does not trust a host's key: log in to each host once by hand"
    return None


class HostWatch:
    """The lifelines to the ranks that run on other hosts than this process."""

    def __init__(self) -> None:
        self._lines: list[Lifeline] = []

    def connect(self, addresses: Iterable[tuple[str, int]], token: str, say: Callable[[str], None]) -> None:
        """A host that cannot be watched gets a warning, and the run goes on."""
        unwatched = set()
        for host, port in addresses:
            if host in unwatched:
                continue
            try:
                self._lines.append(Lifeline.connect(host, port, token))
            except OSError as error:
                unwatched.add(host)
                say(f"cannot watch the host {host} ({first_line(error)}), so its loss would go unnoticed")

    def loss(self) -> str | None:
        """The cause, if a host is lost while the run's launcher still waits for it."""
        for line in self._lines:
            if line.is_up():
                continue
            if line.closed_at is None:
                return f"the host {line.host} has not answered for {SILENCE_SECONDS} seconds"
            if time.monotonic() - line.closed_at > SILENCE_SECONDS:  # as after a restart of that host
                return f"the ranks on the host {line.host} have gone"
        return None

    def loss_behind_failure(self) -> str | None:
        """The same, once the launcher has failed. MPI may notice first, but it does not name the cause."""
        deadline = time.monotonic() + SILENCE_SECONDS + 10
        while not (cause := self.loss()) and time.monotonic() < deadline:
            if not any(line.is_up() for line in self._lines):
                return self.loss()
            time.sleep(0.1)
        return cause

    def close(self) -> None:
        for line in self._lines:
            line.close()
