"""The commands, with real workers and a real MLflow store."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import (
    BIN,
    SERIAL,
    assert_refused,
    finish,
    result,
    start,
    statuses,
    stored_runs,
    with_faults,
)

import aet
from aet.store.backend import Store


def test_help_imports_neither_dolfinx_nor_mlflow():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", BIN / "aet", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "sweep" in done.stdout
    assert not any(name in done.stderr for name in ("dolfinx", "mlflow", "numpy"))


@pytest.mark.slow
def test_a_sweep_from_an_empty_folder_to_its_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["sweep", "tables", "mesh=coarse", "phantom=geometry", "noise.level=4%"]
    done = finish(start(*command))
    assert done.status == 0, done.err
    runs = pd.read_csv("results/tables/runs.csv")
    assert sorted(zip(runs.penalty, runs.method, strict=True)) == [
        (p, m) for p in ("l1", "tv") for m in ("landweber", "tpg")
    ]
    assert (runs.stop_reason == "discrepancy").all() and (runs.noise_level == 0.04).all()
    for path in Path("multirun").glob("*/*/*/result.json"):
        stored = json.loads(path.read_text())
        row = runs.set_index("run_id").loc[stored["run_id"]]
        assert (row.n_delta, row.e_L1) == pytest.approx((stored["n_delta"], stored["e_L1"]))
        assert f"{stored['e_L1']:.5f}" in done.out
    table = pd.read_csv("results/tables/table_tv.csv")
    assert table.speedup_sweeps[1] == pytest.approx(table.n_delta[0] / table.n_delta[1])
    assert "published" in Path("results/tables/comparison.md").read_text()
    opening = Path("results/tables/report.html").read_text().partition('<h2 id="tables">')[0]
    assert "<img" in opening and f"{table.speedup_sweeps[1]:.1f}×" in opening and "617 / 59" in opening
    assert Path("results/tables/figures/reconstructions_tv.pdf").read_bytes().startswith(b"%PDF")

    tables = {path: path.read_text() for path in Path("results/tables").glob("table_*")}
    for folder in ("results", "multirun", ".aet"):
        shutil.rmtree(folder)
    assert finish(start("report", "tables")).out == done.out
    assert len(tables) == 6 and {path: path.read_text() for path in tables} == tables
    assert statuses("tables") == ["FINISHED"] * 4 and not Path("multirun").exists()


def test_a_run_leaves_its_folder_and_the_same_in_mlflow(cli):
    done = cli(
        "run", "mesh=coarse", "phantom=brain", "penalty=tv", "save_every=10", "hydra.run.dir=ma sortie é"
    )
    assert done.status == 0, done.err
    folder, (run,) = Path("ma sortie é"), stored_runs("runs")
    stored, history = result(folder), pd.read_csv(folder / "history.csv")
    assert (run.info.run_name, run.info.status, run.info.run_id) == (
        "brain tv tpg 2%",
        "FINISHED",
        stored["run_id"],
    )
    assert {
        "phantom": "brain",
        "noise_level": "0.02",
        "penalty.beta": "0.03",
    }.items() <= run.data.params.items()
    assert run.data.metrics["n_delta"] == stored["n_delta"] and stored["residual"] <= stored["tolerance"]
    client = Store().client
    for name in ("residual", "e_L1", "e_TV", "PSNR"):
        logged = sorted((each.step, each.value) for each in client.get_metric_history(run.info.run_id, name))
        np.testing.assert_allclose(logged, list(enumerate(history[name])))
        assert logged[-1] == (stored["n_delta"], stored[name])
    artifacts = {each.path for each in client.list_artifacts(run.info.run_id)}
    assert (
        artifacts
        == {path.name for path in folder.iterdir()} - {".hydra"}
        >= {"picture.png", "run.log", "config.yaml"}
    )

    fields = np.load(folder / "fields.npz", allow_pickle=False)
    assert fields["power_density"].shape == fields["currents"].shape == (3, len(fields["points"]))
    np.testing.assert_array_equal(meshio.read(folder / "fields.vtu").point_data["sigma"], fields["sigma"])
    assert aet.score(aet.load(folder / "fields.npz"), fields["sigma"])["e_L1"] == pytest.approx(
        stored["e_L1"]
    )
    assert len(list(folder.glob("iterates/*.vtu"))) == stored["n_delta"] // 10 + 1

    assert (
        cli("run", "data=file", f"data.path={folder}/fields.npz", "penalty=tv", "hydra.run.dir=again").status
        == 0
    )
    np.testing.assert_array_equal(np.load("again/fields.npz")["sigma"], fields["sigma"])
    own_input = ["data=file", "data.path=${hydra:runtime.cwd}/again/fields.npz", "hydra.run.dir=again"]
    assert_refused(cli("run", *own_input), "overwrite", "fields.npz")
    assert Path("again/fields.npz").exists()


def test_a_run_overwrites_no_file_of_the_users(cli):
    Path("config.yaml").write_text("mine")
    assert_refused(cli("run", "hydra.run.dir=."), "overwrite", "config.yaml")
    assert Path("config.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run colour=red", ["colour", "ranks"]),
        ("run noise.levl=0.1", ["noise.levl", "level, seed"]),
        ("run +noise.levl=0.1", ["noise.levl", "level, seed"]),
        ("run +stop.when=1", ["stop.when", "tau"]),
        ("run phantom=duck", ["phantom", "brain", "duck"]),
        ("run noise.level=-0.1", ["noise.level", "0 or more"]),
        ("run noise.level=2", ["noise.level", "2%"]),
        ("run noise.level=nan", ["noise.level"]),
        ("run -m noise.level=0,02", ["0.02"]),
        ("run stop.tau=1", ["stop.tau", "above 1"]),
        ("run noise=0.02", ["noise.level=0.02"]),
        ("run data.path=a.npz", ["data=file"]),
        ("run method=[tpg,landweber]", ["without brackets"]),
        ("run p=1", ["p must be above 1"]),
        ("run ranks=0", ["ranks", "1 or more"]),
        ("run ranks=two", ["ranks", "integer"]),
        ("run method.rule=fast", ["method.rule", "nesterov"]),
        ("run method=variational penalty=h1 penalty.beta=0", ["penalty.beta"]),
        ("run method=tpg,landweber", ["-m"]),
        ("run mesh.size=0.00001", ["mesh.size", "limit"]),
        ("run mesh=file", ["mesh.path"]),
        ("run mesh=file mesh.path=gone.msh", ["gone.msh", "no such file"]),
        ("run method._target_=nowhere.Thing", ["nowhere.Thing", "--config-dir"]),
        ("run name=../up", ["name", "slash"]),
        (f"run name={'界' * 90}", ["name", "255 bytes"]),
        ("run score=beauty", ["score", "PSNR"]),
        ("run --config-path nowhere", ["--config-path", "not a folder"]),
        ("sweep demo noise.seed=range(1000000000)", ["2,000,000,000 runs", "10,000"]),
        ("run noise.level", ["key=value"]),
        ("sweep nothing", ["tables", "nothing"]),
        ("sweep demo stop.tau=1.05,0.5", ["stop.tau"]),
        ("report tables", ["no sweep named"]),
        ("rerun 123", ["no run"]),
        ("fly", ["run, sweep"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, arguments, words):
    assert_refused(cli(*arguments.split()), *words)
    assert not any(Path(name).exists() for name in ("outputs", "multirun", "results"))


def test_input_that_only_the_worker_can_judge_leaves_nothing_either(cli):
    Path("cut.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0")
    assert_refused(
        cli("run", "mesh=file", "mesh.path=cut.msh", "ranks=2", "hydra.run.dir=out"), "cut.msh", "truncated"
    )
    assert not Path("out").exists() and not stored_runs("runs")


@pytest.mark.parametrize("database", ["file/mlflow.db", "file"])
def test_an_unusable_store_is_refused(cli, monkeypatch, database):
    Path("file").write_text("not a folder, nor a database")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{database}")
    assert_refused(cli("run"), "MLFLOW_TRACKING_URI", "writable")
    assert not Path("outputs").exists()


def test_starting_under_mpiexec_is_refused(project):
    done = subprocess.run([BIN / "mpiexec", "-n", "2", BIN / "aet", "run"], capture_output=True, text=True)
    assert done.returncode == 2 and "ranks=" in done.stderr


def test_runs_that_do_not_converge_never_pass_as_converged(cli):
    done = cli("sweep", "demo", *with_faults(), "method.fault=diverge", "stop.max_sweeps=3,50", SERIAL)
    assert done.status == 1
    assert "NOT CONVERGED: max_sweeps" in done.out and "NOT CONVERGED: diverged" in done.out
    found = {
        run.data.tags["stop_reason"]: (run.info.status, run.data.tags["converged"])
        for run in stored_runs("demo")
    }
    assert found == {"max_sweeps": ("FINISHED", "false"), "diverged": ("FAILED", "false")}


def test_hydra_shows_the_config(cli):
    done = cli("run", "--cfg", "job", "+experiment=limited_angle", "penalty=tv")
    assert done.status == 0 and "angle: 180" in done.out and "smoothing" in done.out


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("aet r", "run report rerun"),
        ("aet sweep ta", "tables"),
        ("aet run phantom=b", "phantom=brain"),
        ("aet sweep demo penalty=tv penalty.s", "penalty.smoothing="),
        ("aet run -cd own method=f", "method=faulty"),
    ],
)
def test_completion(cli, monkeypatch, line, offered):
    with_faults()
    monkeypatch.setenv("COMP_LINE", line)
    assert cli("-sc", "query=bash").out.split() == offered.split()


def test_bash_completes_with_the_installed_script(project):
    script = 'eval "$(aet -sc install=bash)"; complete -p aet; COMP_LINE="aet run meth"; COMP_POINT=12; '
    script += 'COMP_WORDS=(aet run meth); COMP_CWORD=2; hydra_bash_completion; echo "${COMPREPLY[@]}"'
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=environment)
    assert "hydra_bash_completion aet" in done.stdout and "method=" in done.stdout.split(), done.stderr
