"""A real `mlflow server` on loopback, with credentials in its address."""

import os
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import (
    BIN,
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

import aet
from aet.launch.process import supervised
from aet.store.backend import configure_mlflow

SECRET = "s3cret-w0rd"


@contextmanager
def serving(port, home):
    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    configure_mlflow()
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_TRACKING")
    }
    command = [BIN / "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += [
        "--backend-store-uri",
        f"sqlite:///{home}/mlflow.db",
        "--artifacts-destination",
        home / "artifacts",
    ]
    with supervised(command, home / "log", environment | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}):
        wait_for(answers)
        yield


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
