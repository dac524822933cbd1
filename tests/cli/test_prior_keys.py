"""The priors' keys, through the commands and the store."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SERIAL,
    assert_refused,
    composed,
    finish,
    forgetting_users_modules,
    hanging,
    result,
    start,
    stored_runs,
    with_faults,
)

import aet
from aet.report.labels import value_label
from aet.study.trust import foreign_targets

QUICK = ["mesh=coarse", "penalty=tv", "noise.level=0.04"]


def test_a_coarse_run_starts_a_finer_one_and_gives_its_edges(cli):
    assert cli("run", *QUICK, "mesh.size=0.06", "name=first", "hydra.run.dir=first").status == 0
    run_id = result("first")["run_id"]
    keys = [
        f"initial={run_id[:8]}",
        f"penalty.edges={run_id}",
        "parameter=log",
        "holdout=0.1",
        "noise.seed=3",
    ]
    done = cli("run", *QUICK, *keys, "score=validation", "name=second", "hydra.run.dir=second")
    assert done.status == 0 and "validation" in done.out, done.err

    second = aet.load_run("second")
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.035), noise=aet.Gaussian(0.04, seed=3))
    penalty = aet.TV(edges=run_id)
    for each, initial in ((data, run_id), (second.data, "first")):
        again = aet.reconstruct(each, aet.TPG(), penalty, initial=initial, parameter="log", holdout=0.1)
        np.testing.assert_allclose(again.history.validation[:3], second.history.validation[:3], rtol=1e-3)
    (stored,) = stored_runs("second")
    assert (
        stored.data.metrics["validation"] == second.result["validation"] == second.history.validation.iloc[-1]
    )
    assert aet.load_sweep("second").validation[0] == second.result["validation"]
    assert result("first")["validation"] is None
    assert value_label("initial", stored.data.params["initial"]) == f"run {run_id[:8]}"


def test_the_files_are_a_part_of_the_identity(project):
    def identity(*overrides):
        return composed("penalty=tv", *overrides).identity

    np.save("a b.npy", 1 + np.eye(8))
    shutil.copy("a b.npy", "copy.npy")
    np.save("other.npy", 2 + np.eye(8))
    for key in ("initial", "penalty.edges"):
        first, copy, other = (identity(f"{key}={name}.npy") for name in ("a b", "copy", "other"))
        assert first == copy and len({first, other, identity()}) == 3
    assert len({identity(), identity("parameter=log"), identity("holdout=0.1")}) == 3


def test_a_picture_may_be_written_as_a_phantom(project):
    np.save("scan.npy", np.eye(8))
    run = composed("initial={_target_:aet.Image,path:scan.npy,range:[1,3]}")
    assert run.config.build_start() == aet.Image("scan.npy", range=[1, 3]) and "initial.path" in run.inputs
    assert run.config.parameters()["initial"] == "Image (scan.npy, [1.0, 3.0])"
    assert foreign_targets({"initial": {"_target_": "aet.Image", "path": "${oc.env:HOME}"}})


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["initial=none.npz"], ["initial: none.npz: no such file"]),
        (["initial=1e5000"], ["initial: ", "1e5000"]),
        (["initial=scan"], ["initial: scan: no such file"]),
        (["initial={_target_:aet.Image}"], ["initial.path must be given"]),
        (["penalty=tgv", "penalty.edges=none.png"], ["penalty.edges: none.png: no such file"]),
        (["penalty.edges=scan.png"], ["penalty.edges", "penalty=tv"]),
        (["parameter=exp"], ["parameter must be linear or log"]),
        (["holdout=1"], ["holdout must be"]),
        (["score=validation"], ["holdout adds validation"]),
        (["phantom=random", "phantom.kind=round"], ["phantom.kind"]),
    ],
)
def test_bad_input_is_refused_by_its_key(cli, overrides, words):
    assert_refused(cli("run", "mesh=coarse", *overrides), *words)


def test_an_older_penalty_may_still_inherit_the_keys_of_tv(project):
    Path("lab/penalty").mkdir(parents=True)
    Path("lab/penalty/older.yaml").write_text("defaults: [tv]\n_target_: older_tv.Older")
    code = "import aet\ndef Older(beta, smoothing):\n    return aet.TV(2 * beta, smoothing)"
    Path("lab/older_tv.py").write_text(code)
    with forgetting_users_modules(project):
        assert composed("penalty=older", folder="lab").config.build("penalty") == aet.TV(0.06)


def test_a_check_reads_the_edges(cli):
    Path("scan.png").write_text("no picture")
    assert_refused(cli("check", *QUICK, "penalty.edges=scan.png"), "penalty.edges: scan.png")


@pytest.mark.slow
def test_a_sweep_is_followed_by_those_that_it_lists(cli):
    Path("experiments").mkdir()
    axis = "hydra: {sweeper: {params: {noise.seed: '0'}}}"
    Path("experiments/first.yaml").write_text(f"then: [second]\n{axis}")
    Path("experiments/second.yaml").write_text(f"holdout: 0.1\n{axis}")
    done = cli("sweep", "first", "mesh=coarse", SERIAL)
    assert done.status == 0, done.err
    assert "validation" not in pd.read_csv("results/first/runs.csv")
    assert 0.8 < pd.read_csv("results/second/runs.csv").validation[0] < 2
    assert "hidden from the method" in Path("results/second/report.html").read_text()
    Path("experiments/first.yaml").write_text("then: second")
    assert_refused(cli("sweep", "first"), "then must be a list")


@pytest.mark.slow
def test_an_archive_carries_the_start_and_the_edges(cli, project, monkeypatch):
    assert cli("run", *QUICK, "name=first", "hydra.run.dir=first").status == 0
    np.save("scan.npy", np.tri(16))
    keys = [
        f"initial={result('first')['run_id']}",
        "penalty.edges=scan.npy",
        "noise.level=0.02",
        "holdout=0.1",
    ]
    assert cli("run", *QUICK, *keys, "name=second").status == 0
    assert cli("export", "second", "--output", "../second.zip").status == 0
    (project.parent / "review").mkdir()
    monkeypatch.chdir(project.parent / "review")
    done = cli("rerun", "../second.zip")
    assert done.status == 0 and "identical" in done.out, done.out + done.err


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_resumed_run_has_the_same_bits(cli, ranks):
    np.save("start.npy", 1 + 0.2 * np.tri(16))
    keys = ["penalty=tgv", "penalty.edges=start.npy", "initial=start.npy", "parameter=log", "holdout=0.1"]
    command = ["run", *with_faults(), *keys, f"ranks={ranks}", "stop.max_sweeps=9", "stop.monitor=validation"]
    cli(*command, "name=whole", "hydra.run.dir=whole")
    Path("hang").touch()
    process = start(*command, "hydra.run.dir=cut")
    hanging(ranks)
    process.terminate()
    finish(process)
    Path("hang").unlink()
    assert "continuing from the checkpoint at sweep 4" in cli(*command, "hydra.run.dir=resumed").err
    whole, resumed = aet.load_run("whole"), aet.load_run("resumed")
    np.testing.assert_array_equal(resumed.sigma, whole.sigma)
    assert list(resumed.history.validation) == list(whole.history.validation) and len(whole.history) == 10


@pytest.mark.slow
def test_optuna_tunes_measured_data(project, data):
    data.save("measured.npz", sigma_true=None)
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=1"]
    search += ["hydra.sweeper.sampler.seed=0", "method.strength=tag(log,interval(0.02,5))"]
    keys = ["data=file", "data.path=measured.npz", "penalty=tv", "method=variational", "noise.seed=2"]
    done = finish(start("run", "-m", *search, *keys, "holdout=0.1", "score=validation"))
    assert done.status == 0 and "ignores" not in done.err, done.err
    scores = [json.loads(path.read_text())["validation"] for path in Path("multirun").rglob("result.json")]
    (summary,) = Path("multirun").rglob("optimization_results.yaml")
    assert len(set(scores)) == 4 and f"best_value: {min(scores)}" in summary.read_text()
