"""A poor fit, wherever a user might look."""

import html
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, assert_refused, codes, result, stored_runs
from PIL import Image

import aet
from aet.store.backend import Store

FILE = ["data=file", "data.path=swapped.npz", "penalty=tv", "method=variational"]


@pytest.fixture(autouse=True)
def swapped(project, data):
    blind = replace(data, sigma_true=None, exact_power_density=None)
    replace(blind, power_density=data.power_density[[1, 0, 2]]).save("swapped.npz", modelerror=0.1)


@pytest.mark.slow
def test_a_poor_fit_is_marked_everywhere_and_exits_as_ever(cli):
    done, stored = cli("run", *FILE, "hydra.run.dir=out", "ranks=2"), result("out")
    assert (done.status, stored["stop_reason"], stored["fits"]) == (0, "converged", False)
    assert all(line in done.err for line in stored["warnings"]) and "modelerror" in stored["warnings"][0]
    findings = aet.load_run("out").findings
    lines = [str(each) for each in findings]
    assert codes(aet.load_run("out")) == ["structure", "residual", "input"] and {*lines} <= {
        *stored["warnings"]
    }
    assert findings[1].evidence == pytest.approx(
        {name: stored[name] for name in ("residual", "tolerance")}, 1e-3
    )
    assert lines[0] in done.err.splitlines()[-1]
    in_python = aet.reconstruct(aet.load("swapped.npz"), aet.Variational(), aet.TV())
    assert [each.code for each in in_python.findings] == [each.code for each in findings]

    fields = np.load("out/fields.npz")
    left = (
        np.abs(fields["power_density"] - fields["fitted_power_density"]).mean()
        / fields["power_density"].mean()
    )
    assert left == pytest.approx(stored["residual"], rel=0.2)
    assert Image.open("out/picture.png").width == 4 * 440

    (run,) = stored_runs("runs")
    assert run.data.tags["fits"] == "false" and lines[0] in run.data.tags["warnings"]
    assert run.data.tags["findings"] == "structure,residual,input"
    assert run.data.tags["finding.residual"] == f"poor_fit: {findings[1].message}"
    summary = cli("run", "-m", *FILE, SERIAL)
    assert (
        summary.status == 0
        and "runs: 1 skipped; 1 with a POOR FIT" in summary.err
        and lines[0] in summary.err
    )
    assert "POOR FIT: converged" in cli("report", "runs").out
    page = html.unescape(Path("results/runs/report.html").read_text())
    assert all(line in page for line in lines)
    assert list(aet.load_sweep("runs").findings) == ["structure residual input"]
    assert list(pd.read_csv("results/runs/runs.csv").fits) == [False]

    # As the releases before findings stored it, and then as the first one did.
    for tags, code in ((["findings"], "unnamed"), (["fits", "warnings"], "residual")):
        for tag in tags:
            Store().client.delete_tag(run.info.run_id, tag)
        (row,) = aet.load_sweep("runs").itertuples()
        assert (row.fits, row.findings) == (False, code)


def test_check_warns_and_draws_but_stores_no_run(cli):
    done = cli("check", *FILE, "data.background=5")
    assert done.status == 0 and "modelerror" in done.err and "[background]" in done.err
    assert "810 nodes" in done.out and "3 currents" in done.out and Image.open("check.png").width > 1000
    assert not Path("outputs").exists() and not stored_runs("runs")
    assert_refused(cli("check", "data=file", "data.path=missing.npz"), "no such file")
