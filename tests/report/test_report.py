"""Reports over runs written straight into a real store."""

import csv
import errno
import html
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from helpers import SERIAL, assert_refused, typeset
from stored_runs import BASE, add, table

from aet.report.runs import load_sweep
from aet.store.backend import Store


def test_repeated_and_differently_configured_runs_are_never_mixed(cli):
    add({}, 10)
    add({}, 12)
    add({}, status="FAILED", reason=None)
    add({"stop.tau": "1.5"}, 4)
    add({"method": "landweber"}, 36)
    rows = table(cli)
    assert list(zip(rows["stop.tau"], rows.method, rows.n_delta, strict=True)) == [
        (1.05, "landweber", 36),
        (1.05, "tpg", 12),
        (1.5, "tpg", 4),
    ]
    assert rows.speedup_sweeps.dropna().tolist() == [3]
    assert "2 more repeat a configuration" in Path("results/mine/report.html").read_text()


def test_a_key_of_one_method_is_an_axis_and_pairs_with_the_other(cli):
    add({"method": "landweber"}, 30)
    add({"method.alpha": "3.0"}, 10)
    add({"method.alpha": "6.0"}, 15)
    assert table(cli).set_index("method.alpha").speedup_sweeps.dropna().to_dict() == {3: 3, 6: 2}


def test_seeds_give_the_mean_and_deviation_of_all_runs_with_a_result(cli):
    for seed, n_delta in enumerate([10, 12, 14]):
        add({"seed": str(seed)}, n_delta)
    add({"seed": "3"}, 24, reason="max_sweeps")
    (row,) = table(cli).itertuples()
    assert (row.n_delta, row.n_delta_std, row.stop_reason) == (
        15,
        pytest.approx((116 / 3) ** 0.5),
        "3 discrepancy, 1 max_sweeps",
    )
    assert "15.0 ± 6.2" in (text := Path("results/mine/table_l1.md").read_text()) and "NOT CONVERGED" in text


def test_missing_and_failed_runs_show_as_such(cli):
    add({"noise_level": "0.02"}, identity="of older code")
    levels = ["0.08", "0.04", "0.02", "0.01"]
    Store().save_plan(
        "mine", [{"identity": "same", "parameters": BASE | {"noise_level": each}} for each in levels]
    )
    add({"noise_level": "0.08"})
    add({"noise_level": "0.04"}, status="FAILED", reason=None)
    rows = table(cli)
    assert list(rows.stop_reason) == ["discrepancy", "failed", "missing", "missing"]
    assert list(rows.n_delta.isna()) == [False, True, True, True]
    add({"noise_level": "0.08"}, 7, identity="of newer code")
    assert table(cli).n_delta[0] == 7


@pytest.mark.parametrize("trial", [{"mesh": "coarse"}, {"noise_level": "0.04"}])
def test_the_page_opens_with_the_planned_runs_and_the_files_have_all(cli, trial):
    add(trial, 777)
    planned = [{"method": "landweber"}, {"method": "tpg"}]
    Store().save_plan("mine", [{"identity": "same", "parameters": BASE | each} for each in planned])
    add(planned[0], 60)
    add(planned[1], 15)
    assert sorted(table(cli).n_delta) == [15, 60, 777]
    top, _, rest = Path("results/mine/report.html").read_text().partition('<h2 id="stored">')
    assert "777" not in re.sub(r"base64,\S+", "", top) and "777" in rest
    assert re.search(r"Both runs.*60 / 15.*4\.0×.*93 / 24.*3\.9×.*id=\"tables\"", top, re.DOTALL)
    assert len(pd.read_csv("results/mine/comparison.csv")) == 2 + ("mesh" not in trial)


@pytest.mark.slow
def test_a_sweep_prints_its_own_runs_only(cli):
    add({"phantom": "brain"})
    done = cli("sweep", "demo", "name=mine", "mesh=coarse", "method=tpg", SERIAL)
    assert "geometry" in done.out and "brain" not in done.out and "other configurations" in done.err
    assert set(pd.read_csv("results/mine/table_l1.csv").phantom) == {"geometry", "brain"}


def test_a_run_from_before_a_key_existed_is_the_same_configuration(cli):
    add({"method._target_": "aet.TPG"}, 10)
    add({"method._target_": "aet.TPG", "method.coast": "False"}, 12)
    add({"method._target_": "aet.TPG", "method.coast": "True"}, 5)
    assert table(cli).set_index("method.coast").n_delta.to_dict() == {False: 12, True: 5}


def test_seeds_of_different_code_are_not_averaged(cli):
    add({"seed": "0"}, 10, code="old")
    add({"seed": "1"}, 20, code="new")
    assert table(cli).set_index("code_version").n_delta.to_dict() == {"old": 10, "new": 20}


def test_a_report_over_more_than_a_thousand_runs_has_them_all(cli):
    first = add({})
    with closing(sqlite3.connect("mlflow.db")) as database, database:
        for name in ("runs", "params", "tags", "latest_metrics"):
            rows = pd.read_sql(f"SELECT * FROM {name} WHERE run_uuid = '{first}'", database)
            copies = pd.concat(rows.assign(run_uuid=f"{seed:032x}") for seed in range(1, 1100))
            if name == "params":
                copies.loc[copies.key == "seed", "value"] = [str(seed) for seed in range(1, 1100)]
            copies.to_sql(name, database, if_exists="append", index=False)
    assert table(cli).seeds.tolist() == [1100]
    assert sorted(pd.read_csv("results/mine/runs.csv").seed) == list(range(1100))


def test_users_text_stays_text(cli):
    names = ["=1+1", "@SUM(A1)", "<script>alert(1)</script>", r"a|b *c* \input{x} $5 100% #_^~&", "[é] 脳 ð"]
    for name in names:
        add({"phantom": name, "penalty": "l1"})
    table(cli)
    folder = Path("results/mine")
    for name in ("runs.csv", "table_l1.csv"):
        with (folder / name).open() as file:
            assert {row["phantom"] for row in csv.DictReader(file)} == {"'=1+1", "'@SUM(A1)", *names[2:]}
    assert "<script>alert" not in (folder / "report.html").read_text()
    from markdown_it import MarkdownIt

    rendered = MarkdownIt().enable("table").render((folder / "table_l1.md").read_text())
    assert all(f"<td>{html.escape(name)}</td>" in rendered for name in names)

    typeset(folder / "table_l1.tex")
    (folder / "paper.tex").write_text(  # with no package at all
        r"\documentclass{article}\begin{document}\input{setting}"
        r"\input{table_l1}\typeout{went on}\end{document}"
    )
    assert "went on" in typeset(folder / "paper.tex")


def test_a_report_that_fails_leaves_the_old_one_whole(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path("results/mine").rglob("*")}

    add({}, 10)
    table(cli)
    Path("results/mine/notes.txt").write_text("the user's")
    before = files()
    add({"penalty": "tv"}, 20)
    with monkeypatch.context() as patch:
        patch.setattr("aet.report.build._write_figures", full)
        assert cli("report", "mine").status == 1
    assert files() == before
    table(cli)
    assert set(files()) > set(before)


def test_a_deleted_experiment_does_not_block_its_name(project):
    add({}, 1)
    Store().client.delete_experiment(Store().experiment_id("mine"))
    add({"seed": "1"}, 2)
    assert load_sweep(Store(), "mine").runs.n_delta.tolist() == [2]


def test_a_run_of_a_newer_format_is_refused(cli):
    add({}, version="99")
    assert_refused(cli("report", "mine"), "format_version 99", "upgrade")
