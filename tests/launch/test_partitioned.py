"""The first rank makes the mesh and the data, and each rank solves on its own part."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, result

from aet.launch.mpi import python_command
from aet.launch.process import child_environment

SHORT = ["run", "--force", "--config-dir", "own", "stop.max_sweeps=2"]
FAILING = """
import aet
from mpi4py import MPI

def caught(call):
    try:
        call()
    except Exception as error:
        return f"{type(error).__name__} {error}"

missing = caught(lambda: aet.simulate(aet.Shapes(), aet.MeshFile("missing.msh")))
aet.Disk.build = lambda self: 1 / 0
broken = caught(lambda: aet.simulate(aet.Shapes(), aet.Disk()))
for lines in MPI.COMM_WORLD.gather(f"{missing}\\n{broken}") or ():
    print(lines)
"""


@pytest.fixture
def own(project):
    shutil.copytree(ROOT / "tests/faults", "own")


@pytest.mark.slow
def test_a_later_rank_of_four_holds_only_its_part_of_the_solvers_arrays(cli, own):
    def peaks(ranks):
        setting = ["mesh.size=0.004", "solver.preconditioner=amg", "noise._target_=traced.noise"]
        done = cli(*SHORT, *setting, "stop.max_sweeps=1", "currents.count=2", f"ranks={ranks}")
        assert done.status == 0, done.err
        return [int(Path(f"peak-{rank}").read_text()) for rank in range(ranks)]

    _, *later = peaks(4)
    (alone,) = peaks(1)
    # The only rank's peak includes the output. A later one's part is 15 % of it, and the mesh and data 7 %.
    assert max(later) < 0.25 * alone


@pytest.mark.slow
def test_own_parts_run_on_every_rank(cli, own):
    Path("own/phantom").mkdir()
    Path("own/phantom/collective.yaml").write_text("_target_: collective.Phantom")
    choices = {
        "shipped": [],
        "parts": ["phantom=collective", "mesh._target_=collective.Disk", "noise._target_=collective.Noise"],
        "source": ["data._target_=collective.Simulation"],
    }
    for name, overrides in choices.items():
        done = cli(*SHORT, "mesh=coarse", "ranks=2", "time_limit=120", *overrides, f"hydra.run.dir={name}")
        assert done.status == 0, done.err
    for name in ("parts", "source"):
        assert result(name)["e_L1"] == result("shipped")["e_L1"]
        np.testing.assert_array_equal(*(np.load(f"{each}/fields.npz")["sigma"] for each in (name, "shipped")))


@pytest.mark.slow
def test_two_steps_from_a_file_with_a_reference_do_not_depend_on_the_ranks(cli):
    sound = ["data=ultrasound", "data.reference=true", "data.transducers=12", "noise.level=0.05"]
    assert cli("simulate", "--output", "signals.npz", "mesh=coarse", *sound, "ranks=2").status == 0
    for ranks in (1, 2):
        source = ["data=file", "data.path=signals.npz", "data.two_step=true"]
        done = cli("run", "--force", *source, f"ranks={ranks}", f"hydra.run.dir={ranks}")
        assert done.status == 0, done.err
    one, two = (np.load(f"{ranks}/fields.npz")["power_density"] for ranks in (1, 2))
    assert np.linalg.norm(two - one) < 0.01 * np.linalg.norm(one)
    assert result("2")["e_L1"] == pytest.approx(result("1")["e_L1"], rel=0.05)


def test_a_script_gets_the_first_ranks_failure_on_every_rank(tmp_path):
    command = python_command(2, "mpiexec -n", ["-c", FAILING])
    printed = subprocess.check_output(command, env=child_environment(), cwd=tmp_path, text=True, timeout=120)
    refused, failed, refused_too, failed_too = printed.splitlines()
    assert refused == refused_too and refused.startswith("InputError") and "missing.msh" in refused
    assert failed == failed_too == "ZeroDivisionError division by zero"
