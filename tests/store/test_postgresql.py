"""A real PostgreSQL as the store."""

import sys
from pathlib import Path

import pytest
from helpers import SERIAL, assert_refused
from servers import SECRET, postgresql

import aet
from aet.store.artifacts import Shelf
from aet.store.backend import Store


@pytest.mark.slow
def test_a_moved_project_keeps_its_files_and_leaves_the_old_place_alone(cli, project, monkeypatch):
    study = ["sweep", "demo", "mesh=coarse", "method=tpg", SERIAL]
    with postgresql() as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        # As earlier releases made it, in the place that MLflow chooses.
        Store().client.create_experiment("earlier")
        done = [cli(*study), cli("run", "name=earlier", "mesh=coarse")]

        moved = project.rename(project.with_name("moved"))
        monkeypatch.chdir(moved)
        done += [cli(*study, "noise.seed=0,1"), cli("run", "name=earlier", "mesh=coarse", "noise.seed=1")]
        assert all(each.status == 0 and "could not fetch" not in each.err for each in done), done
        assert "skipping 1 of 2" in done[2].err and Path("results/demo/figures/overview.png").exists()
        assert not project.exists()

        colleague = project.with_name("colleague")
        colleague.mkdir()
        monkeypatch.chdir(colleague)
        assert cli("run", "name=theirs", "mesh=coarse").status == 0
        monkeypatch.chdir(moved)
        run_ids = [run_id for name in ("demo", "earlier", "theirs") for run_id in aet.load_sweep(name).run_id]
        assert len(run_ids) == 5 and all(aet.load_run(each).result["fits"] for each in run_ids)

        monkeypatch.setenv("MLFLOW_TRACKING_URI", address.replace(SECRET, SECRET + "x"))
        done.append(cli("run"))
        assert_refused(done[-1], "password authentication failed")
    assert SECRET not in str(done)
    assert not [path for path in moved.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


def test_a_missing_driver_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"postgresql+psycopg://ada:{SECRET}@127.0.0.1:1/aet")
    done = cli("run")
    assert_refused(done, "needs a driver", "psycopg[binary]")
    assert SECRET not in done.err


def test_a_copied_project_adds_to_the_folder_that_the_database_names(tmp_path):
    for name in ("first", "copy"):
        (tmp_path / name / "mlruns/1").mkdir(parents=True)
    run = tmp_path / "first/mlruns/1" / ("a" * 32) / "artifacts"
    assert Shelf(tmp_path / "copy", is_shared=True).locate(run.as_uri()) == run


def test_files_that_are_not_local_are_left_to_mlflow(tmp_path):
    shelf = Shelf(tmp_path, is_shared=True)
    assert shelf.locate("s3://bucket/mlruns/1") is shelf.locate("mlflow-artifacts:/1") is None
