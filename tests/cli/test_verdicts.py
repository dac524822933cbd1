"""A poor fit, wherever a user might look."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, assert_refused, result, stored_runs
from PIL import Image

from aet.report.runs import load_sweep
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
    figures = (
        f"POOR FIT: the residual is {stored['residual']:.3g} and the tolerance {stored['tolerance']:.3g}"
    )
    assert figures in done.err.splitlines()[-1]

    fields = np.load("out/fields.npz")
    left = (
        np.abs(fields["power_density"] - fields["fitted_power_density"]).mean()
        / fields["power_density"].mean()
    )
    assert left == pytest.approx(stored["residual"], rel=0.2)
    assert Image.open("out/picture.png").width == 4 * 440

    (run,) = stored_runs("runs")
    assert run.data.tags["fits"] == "false" and figures in run.data.tags["warnings"]
    summary = cli("run", "-m", *FILE, SERIAL)
    assert (
        summary.status == 0 and "runs: 1 skipped; 1 with a POOR FIT" in summary.err and figures in summary.err
    )
    assert "POOR FIT: converged" in cli("report", "runs").out
    assert figures in Path("results/runs/report.html").read_text()
    assert list(pd.read_csv("results/runs/runs.csv").fits) == [False]

    Store().client.delete_tag(run.info.run_id, "fits")  # as the first release stored it
    assert list(load_sweep(Store(), "runs").runs.fits) == [False]


def test_check_warns_and_draws_but_stores_no_run(cli):
    done = cli("check", *FILE, "data.background=5")
    assert done.status == 0 and "modelerror" in done.err and "imply a background of about" in done.err
    assert "810 nodes" in done.out and "3 currents" in done.out and Image.open("check.png").width > 1000
    assert not Path("outputs").exists() and not stored_runs("runs")
    assert_refused(cli("check", "data=file", "data.path=missing.npz"), "no such file")
