"""The lifeline to a rank on another host, here on loopback. `make hosts-test` cuts a real one."""

import signal
import socket
import subprocess
import sys

import pytest
from helpers import wait_for

from aet.launch.hosts import HostWatch, unreached_host

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="lifelines need Linux")

# It then waits inside C without letting go of Python's lock, as a rank does inside MPI.
RANK = """
import ctypes, socket, threading
from aet.base.lifeline import offer_lifeline
listen = socket.create_server
socket.create_server = lambda address: listen(("127.0.0.1", 0))
port = offer_lifeline("token")
listening = threading.enumerate()[-1]
print(port, flush=True)
listening.join()
print("connected", flush=True)
ctypes.PyDLL(None).sleep(60)
"""


@pytest.fixture
def watched():
    with subprocess.Popen([sys.executable, "-c", RANK], stdout=subprocess.PIPE) as rank:
        address = ("127.0.0.1", int(rank.stdout.readline()))
        with socket.create_connection(address) as stray:
            stray.sendall(b"hello")
        watch = HostWatch()
        watch.connect([address], "token", pytest.fail)
        assert rank.stdout.readline() == b"connected\n"
        yield watch, rank
        watch.close()
        rank.kill()


def test_a_rank_that_waits_in_c_ends_with_its_lifeline(watched):
    watch, rank = watched
    assert watch.loss() is None and rank.poll() is None
    watch.close()
    assert rank.wait(30) == -signal.SIGKILL


def test_a_rank_that_ends_is_a_lost_host_only_if_its_launcher_goes_on_waiting(watched, monkeypatch):
    watch, rank = watched
    rank.kill()
    assert watch.loss_behind_failure() is None
    monkeypatch.setattr("aet.launch.hosts.SILENCE_SECONDS", 0)
    assert wait_for(watch.loss) == "the ranks on the host 127.0.0.1 have gone"


def test_a_host_that_cannot_be_watched_gets_one_warning():
    said = []
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        HostWatch().connect([deaf.getsockname()] * 2, "token", said.append)
    assert len(said) == 1 and "cannot watch the host 127.0.0.1" in said[0]


def test_sshs_complaints_name_the_host():
    assert unreached_host("ssh: Could not resolve hostname n7: Name or service not known\r\n") == (
        "the host n7 cannot be reached: Name or service not known"
    )
    assert "n7 cannot be reached: Permission" in unreached_host("ada@n7: Permission denied (publickey).")
    assert "by hand" in unreached_host("Host key verification failed.")
    assert unreached_host("Warning: Permanently added 'n7' to the list of known hosts.") is None
