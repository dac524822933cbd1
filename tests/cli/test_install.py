"""The package in a clean environment outside the checkout."""

import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import BIN, ROOT

pytestmark = pytest.mark.install
CONDA_TOOLS = ("micromamba", "mamba", "conda")


@pytest.fixture
def run(tmp_path):
    def call(*command, **settings):
        own = ("PYTHONPATH", "AET_CACHE", "AET_DOLFINX", "CC", "MAMBA_EXE", "CONDA_EXE")
        clean = {name: value for name, value in os.environ.items() if name not in own}
        return subprocess.check_output(command, cwd=tmp_path, env=clean | settings, text=True, timeout=600)

    return call


def path_without_conda(folder):
    """Conda's tools may lie among the system's, so such a folder is replaced by links to all its others."""
    folders = []
    for number, entry in enumerate(map(Path, os.get_exec_path())):
        if any((entry / tool).exists() for tool in CONDA_TOOLS):
            programs = [each for each in entry.iterdir() if each.name not in CONDA_TOOLS]
            entry = folder / str(number)
            entry.mkdir(parents=True)
            for each in programs:
                (entry / each.name).symlink_to(each)
        folders.append(str(entry))
    return os.pathsep.join(each for each in folders if each != str(BIN))


def test_without_conda_a_fresh_clone_makes_its_demo_on_the_wheel(tmp_path, run):
    """Like the git URL below, this tries the last commit and not the working tree."""
    run("git", "clone", "--quiet", ROOT, "clone")
    said = run("make", "-C", "clone", "demo", PATH=path_without_conda(tmp_path / "path"))
    (notice,) = [line for line in said.splitlines() if "third party's wheel" in line]
    assert "install micromamba" in notice
    assert list(tmp_path.glob("clone/.venv/lib/*/site-packages/dolfinx_solver"))
    assert (tmp_path / "clone/results/demo/report.html").exists()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_aet_runs_a_sweep(tmp_path, run, source):
    python = subprocess.check_output(["scripts/setup/find-python.sh"], cwd=ROOT, text=True).strip()
    if source == "wheel":
        run(BIN / "uv", "build", "--quiet", "--python", python, "--out-dir", "dist", ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    run(BIN / "uv", "venv", "--quiet", "--python", python, "env")
    # The lock only pins versions here: what is installed follows from the package's own dependencies.
    run(
        BIN / "uv",
        "pip",
        "install",
        "--quiet",
        "--python",
        "env",
        "--constraints",
        ROOT / "requirements.lock",
        package,
    )
    run("env/bin/aet", "sweep", "tables", "mesh=coarse", "noise.level=0.04", "penalty=tv", "method=tpg")
    runs = pd.read_csv(tmp_path / "results/tables/runs.csv")
    assert list(runs.phantom) == ["geometry", "brain"] and (runs.stop_reason == "discrepancy").all()
    assert (tmp_path / "results/tables/comparison.md").exists()
