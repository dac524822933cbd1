"""A study whose ranks lie on two hosts, and which logs to a tracking server."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, free_port, start, statuses, wait_for, workers_in
from launch.two_hosts import two_hosts
from servers import serving

from aet.base.lifeline import SILENCE_SECONDS

pytestmark = pytest.mark.hosts

STUDY = ["run", "-m", "mesh=coarse", "ranks=2", "penalty=tv", "noise.seed=1,2", "checkpoint_every=20"]
STUDY += ["stop.discrepancy=false", "stop.max_sweeps=120"]
# The solver of large meshes, which exchanges the most between the hosts.
STUDY += ["--config-dir", ROOT / "tests/faults", "noise._target_=schwarz.noise"]
# MPICH and Open MPI both understand this.
ON_BOTH = "launcher.mpi_command='mpiexec -host alpha:1,beta:1 -n'"


@pytest.fixture(scope="module")
def beta(tmp_path_factory):
    home = tmp_path_factory.mktemp("beta")
    port = free_port()
    with two_hosts(home) as host, serving(port, home), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(home / "bin"), prepend=os.pathsep)
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        patch.setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
        patch.setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
        patch.delenv("PRTE_MCA_rmaps_default_mapping_policy")  # it would put both ranks on the first host
        yield host


@pytest.fixture(scope="module")
def on_one_host(beta, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    done = finish(start(*STUDY, "name=one", cwd=folder))
    assert done.status == 0, done.err
    return results(folder)


def results(folder):
    """σ's bits by the seed."""
    found = {}
    for path in Path(folder).glob("multirun/*/*/*/result.json"):
        seed = provenance(path.parent)["seed"]
        found[seed] = np.load(path.with_name("fields.npz"))["sigma"].tobytes()
    assert sorted(found) == [1, 2]
    return found


def provenance(folder):
    return json.loads((folder / "provenance.json").read_text())


def test_two_hosts_give_the_bits_of_one(beta, on_one_host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = finish(start(*STUDY, ON_BOTH, "name=two"))
    assert done.status == 0 and "cannot watch" not in done.err, done.err
    assert results(".") == on_one_host
    for path in Path().glob("multirun/*/*/*/result.json"):
        made_with = provenance(path.parent)
        assert made_with["arithmetic"]["ranks_per_host"] == [1, 1] and made_with["pinned_arithmetic"]
        assert json.loads(path.read_text())["preconditioner"] == "schwarz"
    assert statuses("two") == ["FINISHED"] * 2


def test_a_host_that_is_cut_off_fails_its_run_and_the_same_command_resumes(
    beta, on_one_host, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    command = [*STUDY, ON_BOTH, "name=cut"]
    study = start(*command)
    wait_for(lambda: list(Path().glob(".aet/checkpoints/cut/[!.]*.npz")), timeout=120)
    assert beta.ranks()
    beta.plug(False)
    cut_at = time.monotonic()
    wait_for(lambda: "FAILED" in statuses("cut"), timeout=SILENCE_SECONDS + 15)
    print(f"the run failed {time.monotonic() - cut_at:.0f} s after the cut")
    done = finish(study)
    assert done.status == 1
    assert f"the host beta has not answered for {SILENCE_SECONDS} seconds" in done.err, done.err
    assert "the host beta cannot be reached" in done.err, done.err
    wait_for(lambda: not beta.ranks() and not workers_in(tmp_path))

    beta.plug(True)
    done = finish(start(*command))
    assert done.status == 0 and "continuing from the checkpoint" in done.err, done.err
    assert results(".") == on_one_host
    assert statuses("cut") == ["FAILED", "FAILED", "FINISHED", "FINISHED"]
