"""A real `mlflow server` on loopback, with credentials in its address."""

import os
from pathlib import Path

import pytest
from helpers import (
    SERIAL,
    assert_refused,
    finish,
    free_port,
    hanging,
    result,
    start,
    statuses,
    stored_runs,
    wait_for,
    with_faults,
)
from servers import SECRET, proxy, serving

import aet


@pytest.mark.slow
def test_a_result_waits_for_a_server_that_went_away(cli, project, tmp_path, monkeypatch):
    home, port = tmp_path / "server", free_port()
    home.mkdir()
    Path("mlflow.db").rename(home / "mlflow.db")
    address = f"http://ada:{SECRET}@127.0.0.1:{port}"
    for name, value in {"URI": address, "USERNAME": "", "PASSWORD": ""}.items():
        monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", value)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    given = dict(os.environ)
    refused = cli("run")
    assert_refused(refused, "MLFLOW_TRACKING_URI")

    Path("hang").touch()
    with serving(port, home):
        run = start("run", *with_faults(), "hydra.run.dir=out", env=given)
        hanging()
        wait_for(lambda: statuses("runs") == ["RUNNING"] and "e_L1" in stored_runs("runs")[0].data.metrics)
    Path("hang").unlink()
    done = finish(run)
    assert done.status == 0 and "the result stays in out" in done.err
    assert result("out")["stop_reason"] == "discrepancy"

    with serving(port, home):
        report = cli("report", "runs")
        (logged,) = stored_runs("runs")
        (run_id,) = aet.load_sweep("runs").run_id
        assert (aet.load_run(run_id).sigma == aet.load_run("out").sigma).all()
    assert report.status == 0 and (logged.info.status, logged.info.run_id) == (
        "FINISHED",
        result("out")["run_id"],
    )
    assert logged.data.metrics["e_L1"] == result("out")["e_L1"]
    assert Path("results/runs/figures/reconstructions_l1.png").exists() and not Path("mlflow.db").exists()
    assert SECRET not in "".join([*refused[1:], *done[1:], *report[1:]])
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()
    ]


@pytest.mark.slow
def test_a_refused_upload_blocks_nothing_and_unreachable_files_cost_no_report(cli, tmp_path, monkeypatch):
    home, port = tmp_path / "server", free_port()
    home.mkdir()
    Path("mlflow.db").rename(home / "mlflow.db")
    refused = {}

    def refusal(method, path):
        return refused.get(method) if path.endswith("fields.npz") else None

    def files():
        return {path: path.read_bytes() for path in Path("results/large").rglob("*") if path.is_file()}

    large = ["run", "-m", "name=large", "mesh=coarse", SERIAL]
    with serving(port, home), proxy(port, refusal) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        refused["PUT"] = 413
        assert "the result stays in" in cli(*large).err
        again = cli(*large)
        assert again.status == 0 and "runs: 1 skipped" in again.err and "not logged" in again.err
        assert len(list(Path().glob("multirun/*/*/*/result.json"))) == 1 and statuses("large") == ["RUNNING"]
        other = cli("run", "-m", "name=other", "mesh=coarse", SERIAL)
        assert other.status == 0 and "discrepancy after" in other.err and "see aet doctor" in other.err
        doctor = cli("doctor")
        assert doctor.status == 1 and doctor.out.count("FAULT") == 2
        assert "413" in doctor.out and "aet report large" in doctor.out

        refused.clear()
        assert cli("report", "large").status == 0 and statuses("large") == statuses("other") == ["FINISHED"]
        whole = files()
        refused["GET"] = 403
        kept = cli("report", "large")
        assert kept.status == 1 and "could not fetch the files" in kept.err and files() == whole
        first = cli("report", "other")
        assert first.status == 0 and "could not fetch the files" in first.err and "geometry" in first.out
