"""Speed-ups of any method over any other, rates, and the marks of runs that were stopped with the truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused
from stored_runs import add, table

import aet
from aet.report.styles import Styles


def test_any_method_is_compared_with_the_baseline(cli):
    for method, sweeps, solves in [("landweber", 60, 360), ("tpg", 20, 120), ("own", 5, 240)]:
        add({"method": method}, sweeps, metrics={"solves": solves})
    rows = table(cli).set_index("method")
    assert rows.speedup_sweeps.dropna().to_dict() == {"tpg": 3, "own": 12}
    assert rows.speedup_solves.dropna().to_dict() == {"tpg": 3, "own": 1.5}
    assert cli("report", "mine", "report.baseline=own").status == 0
    rows = pd.read_csv("results/mine/table_l1.csv").set_index("method")
    assert rows.speedup_solves.dropna().to_dict() == pytest.approx({"landweber": 2 / 3, "tpg": 2})
    assert_refused(cli("report", "mine", "report.baseline=other"), "no run has the method other", "own")
    assert_refused(cli("report", "mine", "ranks=2"), "report.baseline=METHOD")


def test_the_tables_show_the_columns_that_are_asked_for(cli):
    wish = {"report.columns": "['mine', 'n_delta', 'speedup_sweeps']", "scores.mine._target_": "own.Score"}
    add(wish | {"method": "landweber"}, 30, metrics={"mine": 0.5})
    add(wish, 10, metrics={"mine": 0.0123})
    assert table(cli).e_L1.notna().all()
    text = Path("results/mine/table_l1.md").read_text()
    assert "| Method | mine | n_δ | Speed-up, sweeps | Stop |" in text and "| 0.5000 | 30 |" in text
    assert "e_L1" in cli("report", "results/mine", "report.columns=[e_L1]").out
    assert_refused(cli("report", "mine", "report.columns=[e_l1]"), "report.columns", "e_l1")


def test_two_settings_of_one_method_count_as_two(cli):
    for alpha, sweeps in [("3.0", 30), ("6.0", 20), ("12.0", 10)]:
        add({"method.alpha": alpha, "report.baseline": "tpg"}, sweeps)
    rows = table(cli).set_index("method.alpha")
    assert rows.speedup_sweeps.dropna().to_dict() == {6: 1.5, 12: 3}
    assert set(rows.baseline.dropna()) == {"TPG, alpha = 3.0"}


def test_a_key_that_both_methods_have_pairs_equal_values(cli):
    for step, slow, fast in [("1.0", 80, 20), ("1.8", 30, 15)]:
        add({"method": "landweber", "method.step": step}, slow)
        add({"method.step": step}, fast)
    assert table(cli).set_index("method.step").speedup_sweeps.dropna().to_dict() == {1: 4, 1.8: 2}


def test_seeds_are_compared_one_by_one(cli):
    for seed, (slow, fast) in enumerate([(20, 10), (90, 30), (40, 10)]):
        add({"seed": str(seed), "method": "landweber"}, slow)
        add({"seed": str(seed)}, fast)
        add({"seed": str(seed), "method": "own"}, slow // 2, reason="max_sweeps" if seed else "converged")
    rows = table(cli).set_index("method")
    assert list(rows.loc["tpg", ["speedup_sweeps_mean", "speedup_sweeps_std", "speedup_sweeps"]]) == [3, 1, 3]
    assert np.isnan(rows.speedup_sweeps["own"])
    text = Path("results/mine/table_l1.md").read_text()
    assert "3.0× ± 1.0" in text and "2.0× (1 of 3)" in text


def test_rates_are_the_exponents_of_the_noise_level(cli):
    for level in (0.08, 0.02, 0.005):
        metrics = {"e_L1": 3 * level**0.5, "mine": level**2}
        add({"noise_level": str(level), "scores.mine._target_": "own.Score"}, 0.8 / level, metrics=metrics)
    add({"noise_level": "0.001"}, 9, reason="max_sweeps")
    table(cli)
    (row,) = pd.read_csv("results/mine/rates.csv").itertuples()
    assert (row.e_L1_rate, row.n_delta_rate, row.mine_rate) == pytest.approx((0.5, -1, 2))
    assert all(Path(f"results/mine/figures/{name}.pdf").exists() for name in ("rates", "rates_mine"))


def test_no_rate_is_fitted_through_two_points(cli):
    for level in (0.08, 0.02):
        add({"noise_level": str(level)}, 0.8 / level)
    table(cli)
    assert pd.read_csv("results/mine/rates.csv").filter(like="_rate").isna().all(axis=None)


def test_every_table_marks_a_run_that_the_truth_stopped(cli):
    for method in ("landweber", "tpg"):
        add({"method": method, "stop.monitor": "e_L1"}, reason="monitor", tags={"stopped_by_truth": "true"})
    done = cli("report", "mine")
    assert done.out.count("monitor, chosen with the truth") == 2 and "10 / 10 †" in done.out
    folder = Path("results/mine")
    for name in ("table_l1.md", "table_l1.tex", "setting.tex", "report.html"):
        assert "chosen with the truth" in (folder / name).read_text()
    assert all(pd.read_csv(folder / name).stopped_by_truth.all() for name in ("runs.csv", "table_l1.csv"))
    assert not (folder / "comparison.csv").exists()


def test_a_swept_key_of_a_score_is_an_axis(cli):
    for width in ("1", "2"):
        add(
            {"scores.mine._target_": "own.Score", "scores.mine.width": width},
            metrics={"mine": 10 * int(width)},
        )
    assert aet.load_sweep("mine").set_index("scores.mine.width").mine.to_dict() == {1: 10, 2: 20}


def test_a_key_of_the_monitored_score_makes_another_run(cli):
    monitored = {"scores.mine._target_": "own.Score", "stop.monitor": "mine"}
    add(monitored, 10, reason="monitor")
    add(monitored | {"scores.mine.width": "2"}, 30, reason="monitor")
    assert sorted(aet.load_sweep("mine").n_delta) == [10, 30]


def test_runs_are_paired_only_within_one_version_of_aet(cli):
    own = {"method": "own", "method._target_": "own.Method", "report.baseline": "own"}
    add({"method": "landweber"}, 70, code="old")
    add({}, 20, code="new", tags={"aet.code_version": "new"})
    add(own, 40, code="new and own", tags={"aet.code_version": "new"})
    assert table(cli).set_index("method").speedup_sweeps.dropna().to_dict() == {"tpg": 2}


def test_an_own_score_does_not_hide_another_version_of_aet(cli):
    add({"method": "landweber"}, code="old")
    add({"scores.mine._target_": "own.Score"}, code="new and own", tags={"aet.code_version": "new"})
    rows = table(cli)
    assert rows.code_version.nunique() == 2 and rows.speedup_sweeps.isna().all()


def test_the_setting_has_each_key_that_is_not_off_by_default(cli):
    shipped = {"method._target_": "aet.TPG", "method.safeguard": "0.0", "method.coast": "False"}
    add(shipped, metrics={"tolerance": 0.03, "noise_used": 0.02, "model_error": 0.02})
    add({"method": "own", "method._target_": "own.Method", "method.smooth": "False"})
    table(cli)
    text = Path("results/mine/setting.tex").read_text()
    assert "TPG (safeguard = 0) and own (smooth = False)" in text and r"model error of up to 2\%" in text


def test_a_method_has_its_style_whatever_else_is_drawn():
    def styles(*methods):
        found = Styles(pd.DataFrame({"method": methods, "variant": methods}))
        return {method: tuple(found.of(method).values()) for method in methods}

    many = styles("own", "landweber", "tpg", "variational")
    assert styles("tpg", "own").items() <= many.items()
    assert (
        len({marker for _, marker, _ in many.values()}) == len({colour for colour, *_ in many.values()}) == 4
    )


def test_what_is_no_run_is_refused(project):
    for given, words in [("nowhere/run", "not the folder of a finished run"), ("abc123", "no run 'abc123'")]:
        with pytest.raises(aet.InputError, match=words):
            aet.load_run(given)
    with pytest.raises(aet.InputError, match="no sweep named 'other'"):
        aet.load_sweep("other")
