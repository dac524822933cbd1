"""A real `mlflow server` on loopback, with credentials in its address."""

import os
import sys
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
from aet.store.backend import Store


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


def assert_nothing_was_solved(done, *words):
    assert_refused(done, *words)
    assert not list(Path().rglob("run.log")) and not list(Path().rglob("result.json"))


@pytest.mark.slow
def test_a_server_with_logins_says_what_it_refuses_before_anything_is_solved(cli, tmp_path, monkeypatch):
    from mlflow.server.auth.client import AuthServiceClient

    home, port = tmp_path / "server", free_port()
    home.mkdir()
    Path("mlflow.db").rename(home / "mlflow.db")
    (home / "auth.ini").write_text(
        f"[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///{home}/auth.db\n"
        f"admin_username = ada\nadmin_password = {SECRET}-of-ada\nauth_cache_ttl_seconds = 600\n"
    )
    variables = {"MLFLOW_AUTH_CONFIG_PATH": str(home / "auth.ini"), "MLFLOW_FLASK_SERVER_SECRET_KEY": SECRET}
    options = ["--app-name", "basic-auth", "--allowed-hosts", f"127.0.0.1:{port},known.test:{port}"]

    def log_in(user, password=None):
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", user)
        monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", password or f"{SECRET}-of-{user}")

    with serving(port, home, *options, **variables):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address := f"http://127.0.0.1:{port}")
        log_in("ada", "not-her-password")
        assert_nothing_was_solved(cli("run"), "MLFLOW_TRACKING_PASSWORD")

        log_in("ada")
        AuthServiceClient(address).create_user("bob", f"{SECRET}-of-bob")
        Store().experiment_id("runs")
        log_in("bob")
        for command in (["run"], ["run", "-m"]):
            assert_nothing_was_solved(cli(*command, "mesh=coarse"), "study runs", "name= of your own")

        with proxy(port, lambda *_: None, host="unknown.test") as by_name:
            monkeypatch.setenv("MLFLOW_TRACKING_URI", by_name)
            assert_nothing_was_solved(cli("run"), "--allowed-hosts")
        with proxy(port, lambda *_: None, host="known.test") as by_name:
            monkeypatch.setenv("MLFLOW_TRACKING_URI", by_name)
            done = cli("run", "mesh=coarse", "name=bobs")
            assert done.status == 0 and statuses("bobs") == ["FINISHED"], done.err


@pytest.mark.parametrize("command", [["run"], ["run", "-m"]], ids=["alone", "in a sweep"])
def test_artifacts_that_need_a_missing_package_stop_a_run_before_it_is_solved(cli, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "boto3", None)  # also where it is installed, so that nothing is sent
    Store().client.create_experiment("runs", "s3://no-such-bucket/runs")
    assert_nothing_was_solved(cli(*command, "mesh=coarse"), "pip install boto3")
