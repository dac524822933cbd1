"""Starting ranks, with whichever MPI this Python has. `make sid-test` runs these on Open MPI."""

import os
import subprocess
from pathlib import Path

import pytest

from aet.fem.backend import MPI
from aet.launch.process import child_environment, python_command


def test_ranks_may_use_every_core_so_that_concurrent_runs_spread():
    command = python_command(
        2, "mpiexec -n", ["-c", "import os; print(len(os.sched_getaffinity(0)), end=' ')"]
    )
    printed = subprocess.check_output(command, env=child_environment(), text=True)
    assert printed.split() == [str(len(os.sched_getaffinity(0)))] * 2


@pytest.mark.skipif(MPI.get_vendor()[0] != "Open MPI", reason="MPICH has no slots")
def test_too_few_slots_get_their_remedy_and_it_works(cli, monkeypatch):
    monkeypatch.delenv("PRTE_MCA_rmaps_default_mapping_policy")
    monkeypatch.delenv("OMPI_MCA_rmaps_base_oversubscribe")
    Path("hosts").write_text("localhost slots=1\n")
    for name in ("PRTE_MCA_prte_default_hostfile", "OMPI_MCA_orte_default_hostfile"):
        monkeypatch.setenv(name, str(Path("hosts").absolute()))
    remedy = "launcher.mpi_command='mpiexec --oversubscribe -n'"
    assert f"remedy: give fewer ranks, or {remedy}" in cli("doctor").out
    done = cli("run", "mesh=coarse", "ranks=2")
    assert done.status == 1 and remedy in done.err
    assert cli("run", "mesh=coarse", "ranks=2", remedy).status == 0
