"""The package in a clean environment outside the checkout."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from helpers import BIN, ROOT

pytestmark = pytest.mark.install


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_aet_runs_a_sweep(tmp_path, source):
    def run(*command):
        clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "AET_CACHE")}
        subprocess.run(command, cwd=tmp_path, env=clean, check=True, timeout=600)

    if source == "wheel":
        run(BIN / "uv", "build", "--quiet", "--python", sys.executable, "--out-dir", "dist", ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    run(BIN / "uv", "venv", "--quiet", "--python", sys.executable, "env")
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
