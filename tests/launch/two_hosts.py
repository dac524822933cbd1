"""Two hosts on one machine, with a cable between them and none to anything else.

The tests' own namespaces are the host `alpha`. `beta` has its own network, name, processes, shared memory,
home and `cache` folder, and a real SSH server. They share all other files.
"""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
from helpers import wait_for

from aet.launch.process import supervised

ADDRESSES = {"alpha": "192.0.2.1", "beta": "192.0.2.2"}
BETAS_START = """
hostname beta; mount -t tmpfs none /dev/shm; mount -t tmpfs none {home}/cache; ip link set lo up
mount --bind {home}/passwd /etc/passwd
exec dropbear -F -E -s -r {home}/host_key -P {home}/pid -p 22
"""
SSH = """#!/bin/sh
exec {ssh} -F none -i {home}/key -o BatchMode=yes -o LogLevel=error -o StrictHostKeyChecking=no \\
  -o UserKnownHostsFile=/dev/null "$@"
"""


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True, stdout=subprocess.DEVNULL)


@dataclass
class Beta:
    first: psutil.Process

    def plug(self, is_in):
        shell(f"nsenter --net --target {self.first.pid} ip link set eth0 {'up' if is_in else 'down'}")
        shell("ip neighbour flush all")

    def ranks(self):
        return list(filter(is_rank, self.first.children(recursive=True)))


def is_rank(process):
    try:
        return process.cmdline()[2:4] == ["-m", "aet.worker"]
    except psutil.Error:
        return False


@contextmanager
def two_hosts(home):
    """`home / "bin"` gets an ssh that logs in to beta."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this through make hosts-test"
    write_files(home)
    shell(f"hostname alpha; ip link set lo up; mount --bind {home}/hosts /etc/hosts")
    namespaces = ["unshare", "--net", "--uts", "--ipc", "--pid", "--fork", "--mount-proc"]
    with supervised([*namespaces, "sh", "-ec", BETAS_START.format(home=home)], home / "log") as started:
        wait_for((home / "pid").exists)
        (first,) = psutil.Process(started.pid).children()
        shell(f"""
            ip link add eth0 type veth peer name eth0 netns {first.pid}
            ip address add {ADDRESSES["alpha"]}/24 dev eth0; ip link set eth0 up
            nsenter --net --target {first.pid} ip address add {ADDRESSES["beta"]}/24 dev eth0
        """)
        beta = Beta(first)
        beta.plug(True)
        yield beta


def write_files(home):
    names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
    (home / "hosts").write_text("127.0.0.1 localhost\n" + names)
    (home / "passwd").write_text(f"root:x:0:0:root:{home}:/bin/sh\n")
    (home / "cache").mkdir()
    (home / ".ssh").mkdir(mode=0o700)
    shell(f"dropbearkey -t ed25519 -f {home}/host_key 2>&1; ssh-keygen -q -t ed25519 -N '' -f {home}/key")
    shutil.copy(home / "key.pub", home / ".ssh/authorized_keys")
    ssh = Path(home, "bin/ssh")
    ssh.parent.mkdir()
    ssh.write_text(SSH.format(ssh=shutil.which("ssh"), home=home))
    os.chmod(ssh, 0o755)
