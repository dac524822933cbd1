"""A TCP connection between a supervisor and each of its ranks on another host, which tells when that is lost.

MPI waits for a silent host without end, and does so inside C, where no Python thread gets a turn. So nothing
here depends on the rank's Python: the two kernels probe the idle connection, and end it if no answer comes.
"""

import fcntl
import os
import select
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

SILENCE_SECONDS = 30
_PROBE_SECONDS = 5


def offer_lifeline(token: str) -> int | None:
    """Return a port for the supervisor. Once it has connected, this process is killed if that line breaks."""
    if sys.platform != "linux":
        return None
    listener = socket.create_server(("", 0))

    def hold() -> None:
        with listener:
            connection = _accept(listener, token.encode())
        _probe_when_idle(connection)
        # The supervisor sends nothing more, so the only event that can come is the end.
        fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(connection, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
        if select.select([connection], [], [], 0)[0]:  # it came before the signal was set
            os._exit(1)
        connection.detach()  # it stays open as long as the process lives

    port: int = listener.getsockname()[1]
    threading.Thread(target=hold, daemon=True).start()
    return port


@dataclass
class Lifeline:
    """The supervisor's end.

    Attributes:
        host: Where the rank runs.
        is_silent: Whether that host has stopped answering.
        closed_at: When the host told that the rank has ended, by `time.monotonic`.
    """

    host: str
    _connection: socket.socket
    is_silent: bool = False
    closed_at: float | None = None

    @classmethod
    def connect(cls, host: str, port: int, token: str) -> "Lifeline":
        connection = socket.create_connection((host, port), timeout=_PROBE_SECONDS)
        connection.sendall(token.encode())
        connection.setblocking(False)
        _probe_when_idle(connection)
        return cls(host, connection)

    def is_up(self) -> bool:
        if self.is_silent or self.closed_at is not None:
            return False
        try:
            self._connection.recv(1)
        except BlockingIOError:
            return True
        except OSError as error:
            self.is_silent = not isinstance(error, ConnectionResetError)
        if not self.is_silent:
            self.closed_at = time.monotonic()
        return False

    def close(self) -> None:
        """This ends the rank, if it still runs."""
        self._connection.close()


def _accept(listener: socket.socket, token: bytes) -> socket.socket:
    """The first connection that sends the token. A stray one must not be able to end the run."""
    while True:
        connection, _ = listener.accept()
        connection.settimeout(_PROBE_SECONDS)
        with suppress(OSError):
            if connection.recv(len(token) + 1) == token:
                return connection
        connection.close()


def _probe_when_idle(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _PROBE_SECONDS)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _PROBE_SECONDS)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * SILENCE_SECONDS)
