"""Real SQLite stores through upgrades, renames and moves."""

import json
import shutil
import sqlite3
import urllib.request
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from alembic import command
from alembic.config import Config
from helpers import ROOT, assert_refused, finish, free_port, result, start, statuses, stored_runs
from mlflow.store import db_migrations

from aet.cli import doctor
from aet.store import schema
from aet.store.backend import Store

QUICK = ["mesh=coarse", "noise.level=8%", "stop.max_sweeps=2"]


def sql(statement, database="mlflow.db"):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement).fetchall()


def revision(database="mlflow.db"):
    return sql("SELECT version_num FROM alembic_version", database)[0][0]


@pytest.fixture
def released(project, monkeypatch):
    """The store that the first release wrote, with its sweep `kept`."""
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_1.zip") as archive:
        archive.extractall(project)
    monkeypatch.setattr(doctor, "_CHECKS", {"store": doctor._CHECKS["store"]})


@pytest.fixture
def one_revision_old(released):
    config = Config(Path(db_migrations.__path__[0], "alembic.ini"))
    config.set_main_option("script_location", db_migrations.__path__[0])
    config.set_main_option("sqlalchemy.url", "sqlite:///mlflow.db")
    command.downgrade(config, "-1")
    return revision()


def test_an_older_schema_is_backed_up_and_then_migrated(cli, one_revision_old, empty_store):
    assert one_revision_old != revision(empty_store)
    runs = sql("SELECT * FROM runs")
    checked = cli("doctor")
    assert checked.status == 0 and "back it up" in checked.out and revision() == one_revision_old

    done = cli("run", *QUICK, "name=kept")
    (backup,) = Path().glob("mlflow.db.*.backup")
    assert done.status == 0 and backup.name in done.err
    assert (revision(backup), sql("SELECT * FROM runs", backup)) == (one_revision_old, runs)
    assert revision() == revision(empty_store) and statuses("kept") == ["FINISHED"] * 3


def test_a_migration_that_fails_changes_nothing(cli, one_revision_old):
    older = schema._migrations()[schema._migrations()[one_revision_old]]
    sql(f"UPDATE alembic_version SET version_num = '{older}'")
    sql("DROP TABLE metrics")
    sql("DROP TABLE trace_info")
    before = Path("mlflow.db").read_bytes()
    assert_refused(cli("run", *QUICK), "mlflow.db")
    assert Path("mlflow.db").read_bytes() == before and not Path("outputs").exists()


def test_a_database_that_aet_cannot_back_up_is_not_migrated(cli, one_revision_old, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite+pysqlite:///mlflow.db")
    assert_refused(cli("run", *QUICK), "back the database up", "mlflow db upgrade")
    assert revision() == one_revision_old


@pytest.mark.parametrize("arguments", [["run"], ["sweep", "demo"], ["report", "kept"]])
def test_a_newer_schema_is_a_fault_and_is_refused_before_any_solve(cli, released, arguments):
    sql("UPDATE alembic_version SET version_num = 'f00dfeed'")
    assert_refused(cli(*arguments), "newer MLflow", "pip install --upgrade mlflow")
    assert not Path("outputs").exists() and not Path("multirun").exists()
    checked = cli("doctor")
    assert checked.status == 1 and "remedy: run: pip install --upgrade mlflow" in checked.out


def stop_reasons(name):
    from aet.report.runs import load_sweep

    return list(load_sweep(Store(), name).runs.stop_reason)


@pytest.mark.slow
def test_a_renamed_experiment_keeps_its_report_and_its_waiting_result(cli, released):
    store = Store()
    store.client.rename_experiment(store.experiment_id("kept"), "paper/v1")
    assert cli("run", "-m", *QUICK, "name=kept").status == 0
    assert stop_reasons("kept") == ["max_sweeps"]
    assert cli("report", "paper/v1").status == 0
    (table,) = Path("results").glob("paper_v1*/runs.csv")
    assert list(pd.read_csv(table).stop_reason) == ["discrepancy"] * 2


def test_the_plan_in_a_folder_that_a_release_let_two_experiments_share_goes_to_its_maker(cli, released):
    store = Store()
    old = store.require_experiment("kept")
    store.client.rename_experiment(old.experiment_id, "renamed")
    new = store.client.get_experiment(store.client.create_experiment("kept", old.artifact_location))
    assert store.plan(old)["cells"] and not store.plan(new)["cells"]
    (path,) = Path().glob("mlruns/*/plan.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"time": new.creation_time + 1}))
    assert store.plan(new)["cells"] and not store.plan(old)["cells"]


@pytest.mark.parametrize("address", ["mlflow.db?timeout=60", "file:mlflow.db?mode=rw&uri=true"])
def test_an_address_with_options_is_the_same_store(released, monkeypatch, address):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{address}")
    Store().check()
    assert "FINISHED" in statuses("kept") and address.partition("?")[2] in Store().uri
    assert not list(Path().glob("*[?]*"))


def test_the_store_that_a_release_made_of_such_an_address_still_opens(released, monkeypatch):
    Path("mlflow.db").rename("mlflow.db?timeout=60")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db?timeout=60")
    assert "FINISHED" in statuses("kept")


def test_experiments_past_the_first_page_are_listed(project):
    numbers = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)"
    sql(f"{numbers} INSERT INTO experiments (name, lifecycle_stage) SELECT 'e' || i, 'active' FROM n")
    assert len(Store().experiments()) == 1201


@pytest.mark.slow
def test_a_dashboard_shows_what_a_command_on_another_mount_logs(cli, project, monkeypatch):
    """The command's mount has a path that does not exist for the dashboard."""
    dashboard = start("ui", "--port", port := free_port())
    try:
        assert dashboard.stdout.readline().startswith("http://127.0.0.1")
        assert cli("run", *QUICK, "hydra.run.dir=out").status == 0
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            sql(f"UPDATE {table} SET {column} = replace({column}, '{project.as_uri()}', 'file:///elsewhere')")
        link = f"http://127.0.0.1:{port}/get-artifact?path=picture.png&run_uuid={result('out')['run_id']}"
        with urllib.request.urlopen(link) as answer:
            assert answer.read() == Path("out/picture.png").read_bytes()
    finally:
        dashboard.terminate()
        finish(dashboard)

    monkeypatch.setenv("AET_IMAGE", "lab/aet:1")  # which leaves the host's paths as they are
    assert cli("run", *QUICK, "hydra.run.dir=inside").status == 0
    assert all(uri.startswith("file:///elsewhere") for (uri,) in sql("SELECT artifact_uri FROM runs"))
    assert [run.data.tags.get("image") for run in stored_runs("runs")] == [None, "lab/aet:1"]
    assert json.loads(Path("inside/provenance.json").read_text())["image"] == "lab/aet:1"
    assert len(list(Path("mlruns").glob("*/*/artifacts/fields.npz"))) == 2


def test_a_runs_files_take_their_space_once_and_outlive_their_folder(cli):
    assert cli("run", *QUICK, "save_every=1", "hydra.run.dir=out").status == 0
    (stored,) = Path("mlruns").glob("*/*/artifacts")
    files = {path.relative_to(stored): path.read_bytes() for path in stored.rglob("*.*")}
    twice = [name for name in files if not (stored / name).samefile("out" / name)]
    assert sum(len(files[name]) for name in twice) < 8000 and Path("iterates/sweep_000002.vtu") in files
    assert cli("run", *QUICK, "noise.seed=1", "hydra.run.dir=out").status == 0
    shutil.rmtree("out")
    assert files == {name: (stored / name).read_bytes() for name in files}


@pytest.mark.parametrize("address", ["mlflow.db?timeout=60s", "file:mlflow.db?mode=ro&uri=true"])
def test_options_that_keep_mlflow_from_writing_are_refused(cli, released, monkeypatch, address):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{address}")
    assert_refused(cli("run"), "MLFLOW_TRACKING_URI")
    assert cli("doctor").status == 1
