"""A user's scores and monitored runs, from the command to the store."""

import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SERIAL,
    assert_refused,
    finish,
    hanging,
    result,
    start,
    statuses,
    stored_codes,
    stored_runs,
    wait_for,
    with_faults,
    workers_in,
)

import aet
from aet.store.backend import Store


def scores(**classes):
    return [f"+scores.{name}._target_=own_scores.{target}" for name, target in classes.items()]


def test_own_scores_reach_every_file_from_two_ranks(cli):
    own = scores(peak="Peak", local="OfOneRank", failing="Failing")
    stop = ["stop.monitor=e_L1", "stop.patience=3", "stop.discrepancy=false"]
    done = cli("run", *with_faults(), *own, *stop, "score=peak", "ranks=2", "hydra.run.dir=run")
    assert done.status == 0 and "chosen with the truth" in done.out and "peak" in done.out, done.err
    assert stored_codes("run") == ["score_failed", "score_differs"] and "sweep 2 with KeyError" in done.err

    stored = aet.load_run("run")
    found = stored.result["scores"]
    assert found["peak"] == stored.sigma.max() and found["failing"] is None
    assert (
        found["e_L1"]
        == stored.history.e_L1.min()
        == pytest.approx(aet.score(stored.data, stored.sigma)["e_L1"])
    )
    assert list(stored.history.failing[:2]) == [1, 1] and len(stored.history) == stored.result["n_delta"] + 4
    (run,) = stored_runs("runs")
    curve = Store().client.get_metric_history(run.info.run_id, "peak")
    assert [each.value for each in sorted(curve, key=lambda each: each.step)] == [
        *stored.history.peak,
        found["peak"],
    ]
    (row,) = aet.load_sweep("runs").itertuples()
    assert (row.e_L1, row.peak, row.solves) == (found["e_L1"], found["peak"], 6 * row.n_delta)
    assert np.isnan(row.failing) and row.stopped_by_truth and row.stop_reason == "monitor"


@pytest.mark.slow
def test_a_score_that_leaves_another_rank_waiting_fails_the_run_with_its_error(cli):
    done = cli("run", *with_faults(), *scores(lonely="FailingBeforeASum"), "ranks=2", "time_limit=60")
    assert done.status == 1 and "KeyError: 'on purpose'" in done.err.splitlines()[-1]
    assert statuses("runs") == ["FAILED"]


@pytest.mark.slow
@pytest.mark.parametrize("best", ["before", "after"])
def test_a_monitored_run_that_is_killed_returns_the_same_iterate(cli, project, best):
    """Its best iterate lies before or after the checkpoint at sweep 4."""
    monitored = "early" if best == "before" else "e_L1"
    arguments = [
        "run",
        *with_faults(),
        *scores(early="Early", failing="Failing"),
        f"stop.monitor={monitored}",
    ]
    arguments += ["stop.patience=5", "stop.discrepancy=false"]
    Path("hang").touch()
    run = start(*arguments)
    hanging()
    os.killpg(run.pid, signal.SIGKILL)
    finish(run)
    wait_for(lambda: not workers_in(project), timeout=10)
    Path("hang").unlink()
    assert "checkpoint at sweep 4" in cli(*arguments, "hydra.run.dir=resumed").err
    assert "checkpoint" not in cli(*arguments, "hydra.run.dir=unbroken").err

    resumed, unbroken = aet.load_run("resumed"), aet.load_run("unbroken")
    np.testing.assert_array_equal(resumed.sigma, unbroken.sigma)
    pd.testing.assert_frame_equal(
        resumed.history.drop(columns="seconds"), unbroken.history.drop(columns="seconds")
    )
    for key in ("n_delta", "stop_reason", "stopped_by_truth", "scores", "solves", "residual"):
        assert result("resumed")[key] == result("unbroken")[key]
    assert resumed.result["stopped_by_truth"] and (resumed.result["n_delta"] == 3) == (best == "before")


@pytest.mark.slow
def test_an_added_score_replaces_a_run_and_another_baseline_repeats_none(cli):
    sweep = ["sweep", "demo", "mesh=coarse", SERIAL]
    assert cli(*sweep).status == 0
    added = "+scores.e_L2._target_=aet.L2Error"
    assert "skipping" not in cli(*sweep, added).err
    assert "skipping 2 of 2" in cli(*sweep, added, "report.baseline=tpg").err
    assert cli("report", "demo").status == 0
    table = pd.read_csv("results/demo/table_l1.csv")
    assert list(table.method) == ["landweber", "tpg"] and table.e_L2.notna().all()
    assert (
        table.speedup_solves[0] == pytest.approx(table.solves[1] / table.solves[0])
        and table.baseline[0] == "TPG"
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("+scores.a=own_scores.Peak", "scores.a must be given as in +scores.NAME._target_"),
        ("+scores.a._target_=own_scores.bare", "a score is a class"),
        ("+scores.a._target_=aet.TPG", "lacks __call__"),
        ("+scores.a._target_=nowhere.Score", "cannot import"),
        ("+scores.steps._target_=aet.L2Error", "needs another name"),
        ("score=determined_share", "score must be one of"),
        ("stop.monitor=a", "stop.monitor must be"),
        ("stop.patience=0", "stop.patience must be"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, override, words):
    assert_refused(cli("run", *with_faults(), override), words)
