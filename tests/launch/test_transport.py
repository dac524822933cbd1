"""Ranks that may not read each other's memory, and the ways by which ranks are told to reach each other."""

import ctypes.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import BIN, ROOT, Finished, in_own_mounts

from aet.base.transport import choose_transport
from aet.fem.backend import MPI
from aet.launch.mpi import python_command
from aet.launch.process import child_environment

CHOSEN = re.compile(r"UCX_|MPIR_CVAR_|FI_PROVIDER|OMPI_MCA_(smsc|btl)")
RUN = ["run", "mesh=coarse", "ranks=2"]
# MPI starts before any of aet is imported.
SCRIPT = """
from mpi4py import MPI
assert len(MPI.COMM_WORLD.allgather(bytes(2**22))) == 2
import aet
result = aet.reconstruct(aet.simulate(aet.phantom("geometry"), aet.Disk(0.035)))
if MPI.COMM_WORLD.rank == 0:
    print(result.stop_reason)
"""
# How often the first rank gives up its core, while it waits for the second.
WAITING = """
import os, resource, sys, time
os.cpu_count = lambda: int(sys.argv[1])
from aet.fem.ranks import WORLD
WORLD.barrier()
before = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
time.sleep(WORLD.rank)
WORLD.barrier()
if WORLD.rank == 0:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - before)
"""

needs_mpich = pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="Open MPI 5 finds another way")


@pytest.fixture(autouse=True)
def nothing_chosen(monkeypatch):
    """This process has started MPI, and must not pass on what it chose for that."""
    for name in filter(CHOSEN.match, list(os.environ)):
        monkeypatch.delenv(name)


def hardened(*command, **variables):
    if not ctypes.util.find_library("seccomp"):
        pytest.skip("needs libseccomp")
    command = [sys.executable, "-P", ROOT / "tests/faults/hardened.py", *command]
    done = subprocess.run(
        command, env=child_environment() | variables, capture_output=True, text=True, timeout=240
    )
    return Finished(done.returncode, done.stdout, done.stderr)


@pytest.mark.slow
def test_two_ranks_have_the_same_bits_where_neither_may_read_the_others_memory(cli):
    # Only data that are not yet cached make long messages.
    done = hardened(BIN / "aet", *RUN, "hydra.run.dir=hardened", AET_CACHE="empty")
    assert done.status == 0, done.err
    assert cli(*RUN, "hydra.run.dir=usual").status == 0
    assert np.array_equal(np.load("hardened/fields.npz")["sigma"], np.load("usual/fields.npz")["sigma"])


def test_so_does_a_script_that_starts_mpi_itself(project):
    done = hardened(*python_command(2, "mpiexec -n", ["-c", SCRIPT]), AET_CACHE="empty")
    assert (done.status, done.out) == (0, "discrepancy\n") and "Read -1" not in done.err, done.err


def test_ranks_may_each_have_a_user_namespace_as_under_apptainer(project):
    mpiexec = python_command(2, "mpiexec", [])[0]
    Path("script.py").write_text(SCRIPT)
    each = f"unshare --map-root-user {sys.executable} script.py"
    done = in_own_mounts(f"{mpiexec} -n 2 {each}")
    assert (done.returncode, done.stdout) == (0, "discrepancy\n"), done.stderr


@needs_mpich
@pytest.mark.parametrize(("cores", "yields"), [(1, True), (2, False)])
def test_a_waiting_rank_yields_only_if_the_ranks_outnumber_the_cores(cores, yields):
    command = python_command(2, "mpiexec -n", ["-c", WAITING, str(cores)])
    # MPICH then yields by sleeping, which the kernel counts.
    environment = child_environment() | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    times = int(subprocess.check_output(command, env=environment, timeout=240))
    assert (times > 20) == yields, times


def test_an_abort_leaves_none_of_ucxs_shared_memory(project):
    mpiexec = python_command(2, "mpiexec", [])[0]
    Path("abort.py").write_text("from mpi4py import MPI\nMPI.COMM_WORLD.barrier()\nMPI.COMM_WORLD.Abort(7)\n")
    abort = f"{mpiexec} -n 2 {sys.executable} abort.py"
    done = in_own_mounts(f"mount -t tmpfs none /dev/shm; {abort} >&2; echo $?; ls /dev/shm")
    assert done.stdout.startswith("7\n") and "ucx" not in done.stdout


@pytest.mark.slow
@needs_mpich
def test_a_user_who_insists_on_that_reading_is_given_mpis_reason(project):
    done = hardened(BIN / "aet", *RUN, AET_CACHE="empty", MPIR_CVAR_CH4_CMA_ENABLE="1")
    assert done.status == 1
    assert "process_vm_readv failed (errno 1); see " in done.err.splitlines()[-1]


@pytest.mark.slow
@needs_mpich
def test_the_doctor_finds_that_fault(project):
    only_mpi = "from aet.cli import checkups, doctor; doctor._try_part('MPI', checkups.mpi)"
    assert hardened(sys.executable, "-c", only_mpi).out.startswith("ok     MPI")
    fault, remedy = hardened(sys.executable, "-c", only_mpi, MPIR_CVAR_CH4_CMA_ENABLE="1").out.splitlines()
    assert fault == "FAULT  MPI: process_vm_readv failed (errno 1)" and "MPIR_CVAR_" in remedy


@pytest.mark.parametrize(
    ("launcher", "may_use_infiniband"),
    [
        ({}, False),
        ({"SLURM_JOB_NUM_NODES": "4", "SLURM_STEP_NUM_NODES": "4"}, False),
        ({"PMI_RANK": "0", "MPI_LOCALNRANKS": "2", "PMI_SIZE": "2"}, False),
        ({"PMI_RANK": "0", "MPI_LOCALNRANKS": "2", "PMI_SIZE": "4"}, True),
        ({"PMIX_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "2", "OMPI_COMM_WORLD_SIZE": "2"}, False),
        ({"PMIX_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "1", "OMPI_COMM_WORLD_SIZE": "2"}, True),
        ({"PMI_RANK": "0", "SLURM_STEP_NUM_NODES": "1"}, False),
        ({"PMIX_RANK": "0", "SLURM_STEP_NUM_NODES": "2"}, True),
        ({"PMIX_RANK": "0"}, True),
    ],
)
def test_infiniband_is_left_out_only_on_one_host(monkeypatch, launcher, may_use_infiniband):
    monkeypatch.setattr(os, "environ", dict(launcher))
    choose_transport()
    assert os.environ["UCX_TLS"] == ("^cma,posix" if may_use_infiniband else "self,sysv,tcp")


def test_ranks_keep_the_users_choice_but_not_that_of_the_process_that_started_them(monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMPI_MCA_smsc": "xpmem"})
    choose_transport()
    os.environ.update(MPIR_CVAR_CH4_CMA_ENABLE="1", PMIX_RANK="0", SLURM_STEP_NUM_NODES="2")
    choose_transport()
    expected = {"UCX_TLS": "^cma,posix", "OMPI_MCA_smsc": "xpmem", "MPIR_CVAR_CH4_CMA_ENABLE": "1"}
    assert expected.items() <= os.environ.items()


@pytest.mark.parametrize(("platform", "provider"), [("darwin", "tcp"), ("linux", None)])
def test_only_a_mac_is_held_to_tcp(monkeypatch, platform, provider):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(sys, "platform", platform)
    choose_transport()
    assert os.environ.get("FI_PROVIDER") == provider
