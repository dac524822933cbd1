"""Starting ranks, with whichever MPI this Python has. `make sid-test` runs these on Open MPI."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, in_own_mounts

from aet.base.arithmetic import has_avx2
from aet.fem.backend import MPI
from aet.launch.mpi import python_command
from aet.launch.process import child_environment


def test_ranks_may_use_every_core_so_that_concurrent_runs_spread():
    command = python_command(
        2, "mpiexec -n", ["-c", "import os; os.write(1, b'%d ' % len(os.sched_getaffinity(0)))"]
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


@pytest.mark.parametrize(
    ("version", "interface"),
    [
        ("HYDRA build details:", "pmi2"),
        ("mpiexec (OpenRTE) 4.1.4", "pmi2"),
        ("mpiexec (Open MPI) 5.0.7", "pmix"),
    ],
)
def test_srun_gets_the_interface_that_the_mpi_speaks(tmp_path, monkeypatch, version, interface):
    for name in ("srun", "mpiexec"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{version}'\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    assert f"--mpi={interface}" in python_command(2, "srun -n", [])


def test_ranks_pin_themselves_if_mpiexec_passes_nothing_on(cli):
    """As Open MPI does on other hosts."""
    Path("launch").write_text('#!/bin/sh\nunset OPENBLAS_CORETYPE\nOMP_NUM_THREADS=2 exec "$@"\n')
    Path("launch").chmod(0o755)
    mpiexec = python_command(2, "mpiexec", [])[0]
    launcher = f"launcher.mpi_command='./launch {mpiexec} -n'"
    assert cli("run", "mesh=coarse", "ranks=2", launcher, "hydra.run.dir=out").status == 0
    provenance = json.loads(Path("out/provenance.json").read_text())
    assert provenance["pinned_arithmetic"] == has_avx2()
    assert all(each.endswith("on 1 thread(s)") for each in provenance["blas"])


def test_an_mpiexec_that_starts_nothing_is_given_up(cli, monkeypatch):
    Path("mpiexec").write_text("#!/bin/sh\nexec sleep 100\n")
    Path("mpiexec").chmod(0o755)
    monkeypatch.setattr("aet.launch.supervisor.START_SECONDS", 0)
    done = cli("run", "mesh=coarse", "ranks=2", "launcher.mpi_command='./mpiexec -n'")
    assert done.status == 1 and "have not all started" in done.err


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("fatal error", "invalid rank"),
        ("exception", "invalid rank"),
        ("abort", "mpi_abort"),
        ("crash", "signal 11"),
    ],
)
def test_a_run_that_mpi_ends_has_its_reason_in_one_line(cli, monkeypatch, fault, reason):
    monkeypatch.setenv("FAULT", fault)
    own = ["--config-dir", ROOT / "tests/faults", "noise._target_=aborting.Noise"]
    done = cli("run", *own, "mesh=coarse", "ranks=2")
    line = done.err.splitlines()[-1]
    assert done.status == 1 and line.startswith("FAILED") and reason in line.lower()
    assert "error stack" not in line


def test_a_compile_that_was_killed_on_a_host_with_its_own_cache_is_made_again(project):
    Path("form.py").write_text(
        "from aet.fem.backend import MPI, dolfinx, ufl\n"
        "from aet.fem.jit import compile_form\n"
        "square = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)\n"
        "form = compile_form(ufl.SpatialCoordinate(square)[0] * ufl.dx, square.comm)\n"
        "assert abs(square.comm.allreduce(dolfinx.fem.assemble_scalar(form)) - 0.5) < 1e-12\n"
    )
    for folder in ("cache", "betas"):
        Path(folder).mkdir()
    python = f"{sys.executable} form.py"
    on_beta = f"unshare --uts --mount sh -c 'hostname beta && mount --bind betas cache && exec {python}'"
    mpiexec = python_command(2, "mpiexec", [])[0]
    script = f"XDG_CACHE_HOME=$PWD/cache {mpiexec} -n 1 {python} : -n 1 {on_beta}"
    assert in_own_mounts(script).returncode == 0
    (marker,) = Path("betas").rglob("*.c.cached")
    marker.unlink()
    done = in_own_mounts(script)
    assert done.returncode == 0 and marker.exists(), done.stderr
