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

SLURM = ["launcher=slurm", "launcher.partition=short"]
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
MaxArraySize=3
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=short Nodes={host} State=UP PriorityTier=1 GraceTime=60
PartitionName=urgent Nodes={host} State=UP PriorityTier=2
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def submitted():
    return list(Path().glob("multirun/*/*/.submitit/*/*_submission.sh"))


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


@pytest.mark.parametrize("mpi_command", ["mpiexec -n", "srun -n"])
def test_a_sweep_runs_on_two_ranks(project, mpi_command):
    ranks = ["ranks=2", f"launcher.mpi_command={mpi_command}"]
    done = finish(start("sweep", "demo", "mesh=coarse", *ranks, *SLURM))
    assert done.status == 0, done.err
    assert statuses("demo") == ["FINISHED"] * 2 and "Landweber" in done.out
    assert len(list(Path().glob("multirun/*/*/.submitit/*/*_result.pkl"))) == 2


def preempt(job):
    """A job of the urgent partition wants both cores."""
    slurm("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")


def requeue(job):
    slurm("scontrol", "requeue", job)


@pytest.mark.parametrize("interrupt", [requeue, preempt])
def test_a_requeued_job_goes_on_from_its_checkpoint(cli, project, interrupt):
    Path("hang").touch()
    sweep = start("run", *with_faults(), *SLURM, "hydra.sweep.dir=out")
    hanging()
    wait_for(lambda: statuses("runs") == ["RUNNING"])
    job = slurm("squeue", "-h", "-o", "%i")
    interrupt(job)
    wait_for(lambda: slurm("squeue", "-h", "-o", "%T", "-j", job) == "PENDING" and not workers_in(project))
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
    sweep = start("run", *with_faults(), *SLURM, "ranks=2", "noise.seed=1,2")
    hanging(2)
    wait_for(lambda: statuses("runs") == ["RUNNING"])
    sweep.terminate()
    assert finish(sweep).status == 1
    wait_for(lambda: not slurm("squeue", "-h") and not workers_in(project))
    assert statuses("runs") == ["KILLED"]


@pytest.mark.parametrize("state", ["RUNNING", "PENDING"])
def test_a_cancelled_job_leaves_the_healthy_ones_alone(project, state):
    """This cluster keeps no accounts."""
    Path("hang").touch()
    sweep = start("run", *with_faults(), *SLURM, "noise.seed=1,2,3")
    hanging(2)
    wait_for(lambda: statuses("runs") == ["RUNNING"] * 2)
    job = slurm("squeue", "-h", "--array", "-o", "%i", "-t", state).split()[0]
    slurm("scancel", job)
    wait_for(lambda: job not in slurm("squeue", "-h", "--array", "-o", "%i").split())
    Path("hang").unlink()
    done = finish(sweep, timeout=120)
    assert done.status == 1 and "skipp" not in done.err
    assert ("runs: 2 finished, 1 killed" if state == "RUNNING" else "runs: 1 failed, 2 finished") in done.err
    assert statuses("runs") == ["FINISHED"] * 2 + ["KILLED"] * (state == "RUNNING")
    assert len(submitted()) == 1 and Path(done.err.rpartition("see ")[2].strip()).is_file()


def test_a_sweep_larger_than_the_array_limit(project):
    done = finish(start("run", "mesh=coarse", "noise.level=8%", "noise.seed=range(5)", *SLURM))
    assert done.status == 0, done.err
    assert statuses("runs") == ["FINISHED"] * 5 and len(submitted()) == 2


def test_a_failed_submission_points_to_a_log_with_the_cause(project):
    done = finish(start("run", "mesh=coarse", "launcher=slurm", "launcher.partition=nowhere"))
    assert done.status == 1 and "Traceback" not in done.err
    assert "nowhere" in Path(done.err.rpartition("see ")[2].strip()).read_text()
