"""aet delete."""

import io
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import SERIAL, assert_refused, finish, hanging, result, start, statuses, stored_runs, with_faults
from lab import RUN_STUDY, disk_use, files_below, write_lab

from aet.store import database
from aet.store.backend import Store
from aet.store.in_use import deleting, running
from aet.store.tracking import Tracker

USERS_FILES = ("lab", "tank.vtu")


def left_over():
    """Beside the user's files, the database and locks."""
    others = (path for path in files_below() if path.parts[0] not in USERS_FILES)
    return sorted(str(path) for path in others if not re.search(r"mlflow\.db|locks/|\.lock$", str(path)))


def rows_of_runs():
    with closing(sqlite3.connect("mlflow.db")) as connection:
        tables = ("runs", "metrics", "latest_metrics", "params", "tags")
        return sum(connection.execute(f"SELECT count(*) FROM {each}").fetchone()[0] for each in tables)


@pytest.mark.slow
def test_nine_tenths_are_freed_as_announced_and_other_studies_stay(cli, monkeypatch):
    monkeypatch.delenv("AET_CACHE")
    write_lab()
    # In processes of their own, since this one remembers the cache entries of earlier tests.
    assert finish(start("sweep", "demo", "mesh=coarse", "name=other", SERIAL)).status == 0
    report, cache = files_below("results/other"), files_below(".aet/cache")
    before = disk_use()
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT")
    assert finish(start("sweep", "lab/mine.yaml", "-cd", "lab", "save_every=2", "noise.seed=0,1")).status == 0
    full = disk_use()

    done = cli("delete", "mine", "--yes")
    assert done.status == 0 and full - disk_use() > 0.98 * (full - before)
    announced = float(re.search(r"frees about ([\d.]+) MB", done.out)[1])
    assert announced * 1e6 == pytest.approx(full - disk_use(), rel=0.03)
    assert files_below("results") == report and files_below(".aet/cache").items() >= cache.items()
    assert cli("report", "other").status == 0 and files_below("results") == report
    assert "mine" not in cli("list").out


def test_it_asks_and_then_leaves_nothing(study, cli, monkeypatch):
    whole = left_over()
    for answer, status in {"": 2, "\n": 1, "no\n": 1}.items():
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        done = cli("delete", "mine")
        assert done.status == status and "2 runs" in done.out and "multirun/" in done.out
        assert left_over() == whole and statuses("mine") == ["FINISHED"] * 2
    own = files_below("lab") | {Path("tank.vtu"): Path("tank.vtu").read_bytes()}
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert cli("delete", "mine").status == 0
    assert left_over() == [] and rows_of_runs() == 0 and files_below().items() >= own.items()
    assert not Path("multirun").exists() and not Path("mlruns").exists()
    assert_refused(cli("delete", "mine", "--yes"), "deleted already")


def test_inputs_and_what_others_wrote_stay(study, cli):
    first, second = (Path(run.data.tags["folder"]) for run in stored_runs("mine"))
    assert cli("report", "mine").status == 0
    data = first / "fields.npz"
    assert cli("run", "name=refit", "data=file", f"data.path={data}", f"hydra.run.dir={second}").status == 0
    store = Store()
    foreign = store.client.create_run(store.experiment_id("mine")).info.run_id
    artifacts = store.locate(stored_runs("mine")[0].info.artifact_uri)
    notes = [first / "notes.txt", artifacts / "mine.png", Path("results/mine/table_final.tex")]
    notes.append(Path("results/mine/figures/sketch.png"))
    for path in notes:
        path.write_text("mine")
        os.utime(path, (0, 0))
    shutil.copytree("results/mine", "results/submitted")
    spared = files_below("results/submitted") | files_below(second) | {data: data.read_bytes()}

    done = cli("delete", "mine", "--yes")
    assert done.status == 0 and f"It leaves {data}" in done.out
    assert files_below().items() >= spared.items() and all(path.read_text() == "mine" for path in notes)
    assert sorted(files_below(first)) == [data, first / "notes.txt"] and len(files_below("results/mine")) == 2
    assert store.client.get_run(foreign).info.lifecycle_stage == "active"
    assert cli("show", result(second)["run_id"]).status == 0


@pytest.mark.slow
def test_a_folder_goes_only_with_proof_that_it_is_the_runs(cli):
    shared = ["mesh=coarse", "hydra.sweep.dir=shared", "hydra.sweep.subdir=${name}", SERIAL]
    assert (
        cli("run", "-m", "name=mine", *shared).status == cli("run", "-m", "name=other", *shared).status == 0
    )
    assert cli("run", "name=mine", "time_limit=0.001", "hydra.run.dir=failed").status == 1
    for place in ("out", "gone"):
        assert cli("run", "name=mine", "mesh=coarse", f"hydra.run.dir={place}").status == 0
        shutil.rmtree(place)
    Path("out/.hydra").mkdir(parents=True)
    for name in ("run.log", ".hydra/config.yaml"):
        Path("out", name).write_text("of another Hydra application")
    done = cli("delete", "mine", "--yes")
    assert done.status == 0 and "does not find the folders of 1 of the runs, such as gone" in done.out
    assert sorted(os.listdir("shared")) == ["multirun.yaml", "other"] and len(files_below("out")) == 2
    assert not Path("failed").exists()


def test_repeats_go_with_their_restored_files_and_unnamed_cache_entries_with_the_last(
    study, cli, monkeypatch
):
    monkeypatch.delenv("AET_CACHE")
    name = re.search(r"stored as the study (\S+)", cli("rerun", "mine", "--kept").err)[1]
    for run in stored_runs("mine"):  # as in earlier releases
        Store().client.delete_tag(run.info.run_id, "aet.cache")
    unnamed = Path(".aet/cache", f"data-{'0' * 20}.npz")
    unnamed.touch()
    Path(".aet/cache/mine.npz").touch()
    assert files_below(".aet/restored") and cli("delete", name, "--yes").status == 0
    assert not Path(".aet/restored").exists() and unnamed.exists()
    assert cli("delete", "mine", "--yes").status == 0 and left_over() == [".aet/cache/mine.npz"]


def test_a_report_of_an_earlier_release_goes_without_the_files_added_since(study, cli):
    assert cli("report", "mine").status == 0
    Path("results/mine/.contents").unlink()
    Path("results/mine/figures/sketch.png").write_text("mine")
    os.utime("results/mine/figures/sketch.png", (2**32, 2**32))
    assert cli("delete", "mine", "--yes").status == 0
    assert left_over() == ["results/mine/figures/sketch.png"]


def test_a_file_that_two_studies_keep_outlasts_the_first(study, cli):
    assert cli(*RUN_STUDY, "name=second", "method=tpg").status == 0
    assert cli("delete", "mine", "--yes").status == 0
    Path("tank.vtu").unlink()
    assert "1 identical" in cli("rerun", "second", "--kept").out


@pytest.mark.parametrize("removed", [0, 5, 14, 30, None])
def test_the_same_command_finishes_the_job(study, cli, monkeypatch, removed):
    """It is cut short after so many files, or else before the database is cleared."""
    unlink, count = Path.unlink, iter(range(1000))

    def interrupt(*_):
        raise KeyboardInterrupt

    def unlink_some(path, **options):
        is_own = path.parts[0] in ("mlruns", "multirun")
        return interrupt() if is_own and next(count) == removed else unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", unlink_some)
        patch.setattr(database, "purge", interrupt)
        assert cli("delete", "mine", "--yes").status == 1
    assert statuses("mine") == [] and "deleted in part" in cli("list").out
    assert cli("delete", "mine", "--yes").status == 0
    assert left_over() == [] and rows_of_runs() == 0 and not Path("multirun").exists()


def test_a_study_in_the_dashboards_trash_is_freed_apart_from_its_successor(study, cli):
    store = Store()
    number = store.experiment_id("mine")
    store.client.delete_experiment(number)
    assert re.search(r"^mine .*deleted in part", cli("list").out, re.MULTILINE)
    assert cli(*RUN_STUDY, "method=tpg").status == 0
    assert cli("delete", f"mine (deleted {number})", "--yes").status == 0
    assert len(list(Path().glob("multirun/*/*/*/result.json"))) == len(list(Path().glob("mlruns/*"))) == 1
    assert statuses("mine") == ["FINISHED"] and len(cli("list").out.splitlines()) == 2


def test_a_study_is_not_deleted_and_run_at_once(study, cli):
    with running("mine"):  # as while its jobs wait in a queue
        assert_refused(cli("delete", "mine", "--yes"), "is running")
    with deleting("mine"):
        assert_refused(cli(*RUN_STUDY), "being deleted")
    elsewhere = stored_runs("mine")[0].info.run_id
    Store().client.update_run(elsewhere, status="RUNNING")
    assert_refused(cli("delete", "mine", "--yes"), "is running", elsewhere)


@pytest.mark.slow
def test_a_running_study_is_refused_and_a_killed_one_goes_with_its_checkpoint(cli):
    process = start("run", "-m", *with_faults(), "method.fault=hang", "name=stuck")
    hanging()
    assert_refused(cli("delete", "stuck", "--yes"), "is running")
    process.terminate()
    finish(process)
    assert files_below(".aet/checkpoints")
    assert cli("delete", "stuck", "--yes").status == 0
    assert [name for name in left_over() if not name.startswith(("own/", "hanging-"))] == []


def test_a_run_that_was_stopped_before_it_reached_the_store_goes_too(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Tracker, "log", interrupt)
        assert cli("run", *with_faults(), "method.fault=hang", "name=early").status == 1
    assert files_below("outputs") and Store().find_experiment("early") is None
    assert cli("delete", "early", "--yes").status == 0 and not Path("outputs").exists()
