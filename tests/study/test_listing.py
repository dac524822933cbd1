"""aet list and aet show."""

import re
import shlex
import uuid
from pathlib import Path

import pytest
from helpers import assert_refused, stored_runs
from lab import MODULE

import aet
from aet.store.backend import Store


def rows(done):
    assert done.status == 0, done.err
    heading, *lines = (re.split(r"  +", line) for line in done.out.splitlines())
    return [dict(zip(heading, line, strict=False)) for line in lines]


def test_a_folder_without_a_store_has_no_studies_and_gets_no_store(cli):
    Path("mlflow.db").unlink()
    done = cli("list")
    assert (done.status, done.out) == (0, "") and "no studies" in done.err
    assert_refused(cli("show", "abc"), "no run")
    assert_refused(cli("delete", "mine", "--yes"), "no sweep named")
    assert not Path("mlflow.db").exists()


def test_studies_are_listed_with_their_poor_fits_and_the_latest_first(study, cli):
    assert cli("run", "mesh=coarse", "stop.max_sweeps=1", "name=too short").status == 0
    latest, earlier = rows(cli("list"))
    assert [latest[key] for key in ("study", "runs", "poor fits")] == ["too short", "1", "1"]
    assert [earlier[key] for key in ("study", "runs", "poor fits")] == ["mine", "2", "0"]
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d", earlier["last use"]) and earlier["size"].endswith("kB")
    assert rows(cli("list", "too short", "verdict=poor fit"))[0]["verdict"] == "POOR FIT, NOT CONVERGED"


def test_runs_are_listed_and_filtered(study, cli):
    stored = aet.load_sweep("mine")
    listed = rows(cli("list", "mine"))
    assert [row["id"] for row in listed] == list(stored.run_id)
    assert [float(row["e_L1"]) for row in listed] == pytest.approx(list(stored.e_L1), abs=1e-5)
    for filters, methods in {
        "method=careful": ["careful"],
        "method=careful,tpg noise.level=8% stop.discrepancy=true verdict=fits": ["tpg", "careful"],
        "method.step=1.80": ["tpg"],
    }.items():
        assert [row["method"] for row in rows(cli("list", "mine", *filters.split()))] == methods
    none = cli("list", "mine", "noise.level=0.8")
    assert (none.status, none.out) == (0, "") and "no run of mine has" in none.err
    assert_refused(cli("list", "mine", "metod=tpg"), "metod", "method")
    assert_refused(cli("list", "mine", "tpg"), "key=value")
    assert_refused(cli("list", "theirs"), "mine")


def test_a_run_is_shown_by_a_prefix_with_paths_and_commands_that_work(study, cli):
    stored = aet.load_sweep("mine").set_index("method").loc["careful"]
    done = cli("show", stored.run_id[:8])
    lines = [re.split(r"  +", line, maxsplit=1) for line in done.out.splitlines() if line]
    shown = dict(lines)
    assert shown["id"] == stored.run_id and shown["study"] == "mine" and shown["verdict"].startswith("fits")
    assert "noise.level=0.08" in shown["noise"] and "method._target_=careful.Careful" in shown["method"]
    assert float(shown["PSNR"]) == pytest.approx(stored.PSNR, rel=1e-5)
    assert Path(shown["picture"]).is_file() and Path(shown["artifacts"], "fields.npz").is_file()
    kept = dict(text.split(" as ") for heading, text in lines if heading == "kept")
    assert Path(kept["lab/careful.py"]).read_text() == MODULE
    assert "the results are identical" in cli(*shlex.split(shown["repeat"])[1:]).out
    assert aet.load_run(stored.run_id[:8]).result["run_id"] == stored.run_id


def test_a_prefix_of_two_runs_is_refused(cli, monkeypatch):
    store = Store()
    experiment = store.experiment_id("alike")
    ids = ["abc1" + "0" * 28, "abc2" + "0" * 28]
    for run_id in ids:
        with monkeypatch.context() as patch:
            patch.setattr(uuid, "uuid4", lambda run_id=run_id: uuid.UUID(run_id))
            store.client.create_run(experiment, tags={"aet.format_version": "5"})
    assert_refused(cli("show", "abc"), *ids)
    assert store.require_run("abc2").info.run_id == ids[1]
    for prefix in ("%", "a_c", "' OR 1", ""):
        assert_refused(cli("show", prefix), "no run")


def test_completion_knows_studies_and_runs_but_offers_the_shell_no_code(study, cli, monkeypatch):
    Store().experiment_id("m$(touch caught)")
    Path("made.zip").touch()
    run_id = stored_runs("mine")[0].info.run_id
    for line, offered in {
        "aet delete m": ["mine"],
        "aet export ": ["mine"],
        "aet rerun m": ["mine", "made.zip"],
        f"aet show {run_id[:8]}": [run_id],
    }.items():
        monkeypatch.setenv("COMP_LINE", line)
        assert cli("-sc", "query=bash").out.split() == offered
