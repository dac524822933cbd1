"""The ranking of methods and penalties, and the fixed problems of the benchmark."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import typeset
from stored_runs import BASE, add

from aet.report.benchmark import benchmark_note
from aet.report.runs import load_sweep
from aet.store.backend import Store

ONE_ENTRY = ("method=tpg", "penalty=tv")
# Of the benchmark's data for one phantom: their rows, nodes and mean, and a weighted sum.
PINNED = {
    ("linear", "gaussian"): [3, 1550, 0.286055, 4.29747],
    ("linear", "impulse"): [3, 1550, 0.285519, 4.79634],
    ("limited", "gaussian"): [4, 1550, 0.313383, -14.4823],
    ("limited", "impulse"): [4, 1550, 0.312621, -13.4457],
    ("electrodes", "gaussian"): [3, 2284, 34.2709, -63.4796],
    ("electrodes", "impulse"): [3, 2284, 34.2152, -119.367],
}


def keys(method, penalty, body, kind="blocky"):
    wish = {"report.average_over": "['phantom.kind', 'phantom.seed']", "report.figures": "False"}
    return wish | {"method": method, "penalty": penalty, "phantom.seed": str(body), "phantom.kind": kind}


def leaderboard(cli, *overrides):
    done = cli("report", "mine", *overrides)
    assert done.status == 0, done.err
    return pd.read_csv("results/mine/leaderboard.csv")


def test_entries_are_ranked_and_the_breakdown_shows_where_each_loses(cli):
    psnr = {("landweber", "l1"): (20, 20), ("tpg", "l1"): (21, 29), ("tpg", "tv"): (28, 26)}
    for (entry, by_kind), body in itertools.product(psnr.items(), range(3)):
        for kind, value in zip(("blocky", "smooth"), by_kind, strict=True):
            add(keys(*entry, body, kind), value, metrics={"PSNR": value + body, "solves": 10 * value})
    rows = leaderboard(cli)
    assert list(zip(rows["rank"], rows.method, rows.penalty, strict=True)) == [
        (1, "tpg", "tv"),
        (2, "tpg", "l1"),
        (3, "landweber", "l1"),
    ]
    assert list(rows["mean"]) == [28, 26, 21] and list(rows.solves) == [270, 250, 200]
    assert list(rows.high - rows["mean"]) == pytest.approx([4.302653 / 3**0.5] * 3)
    # The phantoms' own spread is the same for all, so it drops out of the differences.
    assert list(rows.behind) == list(rows.behind_low) == [0, 2, 7] and list(rows.wins) == [3, 3, 0]
    kinds = pd.read_csv("results/mine/breakdown.csv")
    assert list(kinds["phantom.kind = smooth"]) == [27, 30, 21]
    typeset(Path("results/mine/breakdown.tex"))
    assert Path("results/mine/breakdown.tex").read_text().count(r"\textbf{30.00}") == 1
    by_error = leaderboard(cli, "report.columns=[solves,e_L1,PSNR]")
    assert set(by_error.score) == {"e_L1"} and list(by_error["mean"]) == [20, 25, 27]


def test_an_entry_that_met_only_the_easy_phantoms_is_not_ranked(cli):
    for body, psnr in enumerate([40, 40, 10]):
        add(keys("tpg", "l1", body), metrics={"PSNR": psnr})
        add(keys("tpg", "tv", body), metrics={"PSNR": psnr - 1})
    for body in range(2):
        add(keys("own", "l1", body), metrics={"PSNR": 35})
    rows = leaderboard(cli)
    assert list(rows.method) == ["tpg", "tpg", "own"] and np.isnan(rows["rank"][2]) and rows.behind[2] == 5
    assert (
        "not ranked, since its rivals were run on other data"
        in Path("results/mine/leaderboard.md").read_text()
    )


def test_the_last_sweep_is_shown_with_its_stored_rivals(project):
    for body in range(2):
        add(keys("tpg", "l1", body))
        add(keys("tpg", "l1", body) | {"mesh": "coarse"})
    plan = [{"identity": "same", "parameters": BASE | keys("own", "l1", body)} for body in range(2)]
    Store().save_plan("mine", plan)
    shown = load_sweep(Store(), "mine").planned.runs
    assert sorted(shown.method) == ["own", "own", "tpg", "tpg"] and set(shown.mesh) == {"paper"}


@pytest.mark.slow
def test_the_benchmark_is_known_by_its_problems_and_has_other_seeds_for_tuning(planned):
    seeds = {}
    for name, purpose in [("benchmark", "reporting"), ("benchmark_tuning", "tuning")]:
        runs = planned(f"+experiment={name}", *ONE_ENTRY)
        assert len(runs) == 90
        assert f"version 1, with the seeds for {purpose}" in benchmark_note(load_sweep(Store(), name))
        seeds[purpose] = {part["seed"] for run in runs for part in (run.config.phantom, run.config.noise)}
    assert not seeds["reporting"] & seeds["tuning"]
    planned("+experiment=benchmark", *ONE_ENTRY, "data.known_rim=0.05")
    assert benchmark_note(load_sweep(Store(), "benchmark")) == ""


@pytest.mark.slow
def test_the_benchmarks_data_never_change(planned):
    """If this fails, mend the code or make a version 2. These numbers belong to version 1 for good."""
    found = {}
    for run in planned("+experiment=benchmark", *ONE_ENTRY, "phantom.seed=1000", "phantom.kind=mixed"):
        config = run.config
        parts = (config.build(part) for part in ("mesh", "phantom", "currents", "noise"))
        data = config.build("data").load(*parts, p=config.p)
        values = data.power_density
        # The weights make the sum depend on which node has which noise.
        weighted = (values * np.cos(40 * data.mesh.points[:, 0]) * np.sin(50 * data.mesh.points[:, 1])).sum()
        found[config.choices["currents"], config.choices["noise"]] = [*values.shape, values.mean(), weighted]
    assert found == {key: pytest.approx(values, rel=1e-4) for key, values in PINNED.items()}
