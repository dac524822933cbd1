"""A real one-node Slurm, in a network namespace of its own that has nothing but loopback."""

import os
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from helpers import finish, hanging, start, statuses, wait_for, with_faults, workers_in

from aet.launch.process import supervised

pytestmark = pytest.mark.slurm

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MpiDefault=none
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=short Nodes={host} State=UP
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


@pytest.fixture(scope="module", autouse=True)
def cluster(tmp_path_factory):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this through make slurm-test"
    home = tmp_path_factory.mktemp("slurm")
    (home / "slurm.conf").write_text(CONFIG.format(host=socket.gethostname().partition(".")[0], home=home))
    (home / "munge.key").write_bytes(os.urandom(128))
    munge = [
        f"--{option}={home}/munge.{name}"
        for option, name in [
            ("socket", "socket"),
            ("key-file", "key"),
            ("pid-file", "pid"),
            ("seed-file", "seed"),
        ]
    ]
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        stack.enter_context(supervised(["munged", "--foreground", "--force", *munge], home / "munged.log"))
        wait_for((home / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(supervised([daemon, "-D"], home / f"{daemon}.log"))
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%T") == "idle")
        yield
        slurm("scancel", "--me")
        wait_for(lambda: not slurm("squeue", "-h"))


def test_a_sweep_runs_on_two_ranks(project):
    done = finish(
        start("sweep", "demo", "mesh=coarse", "ranks=2", "launcher=slurm", "launcher.partition=short")
    )
    assert done.status == 0, done.err
    assert statuses("demo") == ["FINISHED"] * 2 and "Landweber" in done.out
    assert len(list(Path().glob("multirun/*/*/.submitit/*/*_result.pkl"))) == 2


def test_a_requeued_job_goes_on_from_its_checkpoint(cli, project):
    Path("hang").touch()
    sweep = start("run", *with_faults(), "launcher=slurm", "launcher.partition=short", "hydra.sweep.dir=out")
    hanging()
    wait_for(lambda: statuses("runs") == ["RUNNING"])
    job = slurm("squeue", "-h", "-o", "%i")
    slurm("scontrol", "requeue", job)
    wait_for(lambda: slurm("squeue", "-h", "-o", "%T") == "PENDING" and not workers_in(project))
    Path("hang").unlink()
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
    done = finish(sweep, timeout=400)
    assert done.status == 0, done.err
    assert statuses("runs") == ["FINISHED", "KILLED"]
    assert "checkpoint at sweep 4" in Path("out/0/run.log").read_text()
    assert cli("run", *with_faults(), "hydra.run.dir=unbroken").status == 0
    np.testing.assert_array_equal(*(np.load(f"{each}/fields.npz")["sigma"] for each in ("out/0", "unbroken")))


def test_stopping_the_sweep_cancels_its_jobs(project):
    Path("hang").touch()
    sweep = start(
        "run", *with_faults(), "launcher=slurm", "launcher.partition=short", "ranks=2", "noise.seed=1,2"
    )
    hanging(2)
    wait_for(lambda: statuses("runs") == ["RUNNING"])
    sweep.terminate()
    assert finish(sweep).status == 1
    wait_for(lambda: not slurm("squeue", "-h") and not workers_in(project))
    assert statuses("runs") == ["KILLED"]
