"""Means over many phantoms, and each method against the baseline on the same data."""

import itertools
import math
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, assert_refused, typeset
from stored_runs import add, table
from test_page import headline

from aet.reconstruction.measures import MEASURES
from aet.report.axes import group_keys
from aet.report.paired import Paired
from aet.report.runs import DRAW, load_sweep
from aet.report.section import Section
from aet.report.summary import baselines_of, configurations_of
from aet.store.backend import Store

NO_FIGURES = "report.figures=false"
# Student's t, from a printed table: the 97.5 % quantile by the degrees of freedom.
T = {2: 4.302653, 3: 3.182446}


def score(method, body, psnr, noise=0, more=None, **how):
    keys = {"phantom": "random", "method": method, "phantom.seed": str(body), "seed": str(noise)}
    return add(keys | (more or {}), metrics={"PSNR": psnr, "e_L1": 1 / psnr}, **how)


def fail(method, body):
    return score(method, body, 1, status="FAILED", reason=None)


def paired(cli, *overrides):
    done = cli("report", "mine", NO_FIGURES, *overrides)
    assert done.status == 0, done.err
    return pd.read_csv("results/mine/paired.csv")


def psnr_row(cli, *overrides):
    (row,) = paired(cli, *overrides).query("score == 'PSNR'").itertuples()
    return row


def bold_psnr():
    (shown,) = Section.of(load_sweep(Store(), "mine")).tables
    bold = [shown.rows[row][column] for row, column in shown.best if shown.headings[column] == "PSNR"]
    return [cell.split()[0] for cell in bold]


def test_paired_csv_agrees_with_a_calculation_by_hand(cli):
    cases = list(itertools.product(("landweber", "tpg", "own"), ("0.04", "0.02"), range(4), range(2)))
    made_up = dict(zip(cases, np.random.default_rng(0).uniform(20, 30, len(cases)), strict=True))
    for (method, level, body, noise), psnr in made_up.items():
        score(method, body, psnr, noise, {"noise_level": level})
    rows = paired(cli)
    assert len(rows) == 2 * 2 * 2 and set(rows.baseline) == {"landweber"}
    for row in rows.itertuples():
        of = {"PSNR": lambda psnr: psnr, "e_L1": lambda psnr: 1 / psnr}[row.score]
        own, base = (
            [[made_up[method, str(row.noise_level), body, noise] for noise in range(2)] for body in range(4)]
            for method in (row.method, "landweber")
        )
        by_body = [
            statistics.mean(map(of, a)) - statistics.mean(map(of, b)) for a, b in zip(own, base, strict=True)
        ]
        mean, half = statistics.mean(by_body), T[3] * statistics.stdev(by_body) / math.sqrt(4)
        assert (row.mean, row.low, row.high) == pytest.approx((mean, mean - half, mean + half), rel=1e-5)
        assert (row.n, row.samples, row.wins) == (8, 4, (np.array(own) > base).sum())
    assert len(table(cli, NO_FIGURES)) == 6
    for name in ("paired", "leaderboard"):
        typeset(Path(f"results/mine/{name}.tex"))


@pytest.mark.slow
@pytest.mark.parametrize(("bodies", "noises"), [(6, 1), (5, 4), (1, 5)])
def test_the_intervals_cover_a_known_difference_in_95_of_100_trials(project, bodies, noises):
    """Each trial is a setting of one large study. Phantoms differ, and so does each method's gain on them."""
    trials, gain = 1500, 0.5
    rng = np.random.default_rng(1)
    shape = (trials, bodies, noises, 2)
    of_body = 3 * rng.normal(size=(trials, bodies, 1, 1)) + rng.normal(size=(trials, bodies, 1, 2))
    psnr = 30 + of_body * (bodies > 1) + 0.5 * rng.normal(size=shape) + [0, gain]
    axes = ["mesh.size", "phantom.seed", "seed", "method"]
    values = [*(map(str, range(count)) for count in shape[:3]), ["landweber", "tpg"]]
    runs = pd.MultiIndex.from_product(map(list, values), names=axes).to_frame(index=False)
    runs = runs.assign(PSNR=psnr.ravel(), phantom="random", penalty="l1", noise_level="0.02")
    averaged = [axis for axis in ("phantom.seed", "seed") if runs[axis].nunique() > 1]
    runs[DRAW] = group_keys(runs, averaged)
    add({})
    axes = ["mesh.size", *averaged, "method"]
    sweep = replace(load_sweep(Store(), "mine"), runs=runs, axes=axes, averaged=averaged)
    baselines = baselines_of(sweep, configurations_of(sweep))
    found = [Paired(own, base, averaged).estimate(MEASURES["PSNR"]) for own, base in baselines.items()]
    assert len(found) == trials
    assert 0.93 <= np.mean([each.low < gain < each.high for each in found]) <= 0.97


def test_the_kinds_of_one_seed_are_one_sample(cli):
    for body, kind in itertools.product(range(3), ("blocky", "mixed")):
        score("landweber", body, 20, more={"phantom.kind": kind})
        score("tpg", body, 21 + body, more={"phantom.kind": kind})
    assert list(paired(cli).query("score == 'PSNR'")["phantom.kind"]) == ["blocky", "mixed"]
    row = psnr_row(cli, "report.average_over=[phantom.kind,phantom.seed]")
    assert (row.n, row.samples, row.mean, row.high) == pytest.approx((6, 3, 2, 2 + T[2] / math.sqrt(3)))
    assert set(paired(cli, "report.average_over=[phantom.kind]").samples) == {1}


def test_a_run_that_does_not_fit_counts_with_its_score(cli):
    for body, psnr in enumerate([22, 22, 11]):
        score("landweber", body, 20)
        score("tpg", body, psnr, reason="stalled" if psnr < 20 else "discrepancy")
    row = psnr_row(cli)
    assert (row.n, row.mean, row.wins, row.poor, row.baseline_poor) == (3, pytest.approx(-5 / 3), 2, 1, 0)
    assert table(cli, NO_FIGURES).PSNR[1] == pytest.approx(55 / 3)
    assert "1 NOT CONVERGED" in Path("results/mine/paired.md").read_text()


def test_a_method_that_fails_on_the_hard_phantom_does_not_gain_by_it(cli):
    for body, psnr in enumerate([30, 30, 10]):
        score("landweber", body, psnr)
    score("tpg", 0, 31)
    score("tpg", 1, 26)
    fail("tpg", 2)
    row = psnr_row(cli)
    assert (row.n, row.mean, row.wins, row.failed) == (3, pytest.approx((1 - 4 - 4) / 3), 1, 1)
    assert list(table(cli, NO_FIGURES).PSNR) == pytest.approx([70 / 3, (31 + 26 + 6) / 3])
    for name in ("paired", "leaderboard", "table_l1"):
        text = Path(f"results/mine/{name}.md").read_text()
        assert "stand-in" in text and "1 failed" in text.lower()
    assert pd.read_csv("results/mine/runs.csv").PSNR.isna().sum() == 1
    assert list(pd.read_csv("results/mine/table_l1.csv").stand_ins) == [0, 1]
    row = psnr_row(cli, "report.baseline=tpg")
    assert (row.n, row.mean, row.wins, row.baseline_failed) == (3, pytest.approx(7 / 3), 2, 1)


def test_a_method_that_crashes_ranks_behind_one_that_does_not_and_is_not_bold(cli):
    for body in range(4):
        score("landweber", body, 20)
        score("tpg", body, 30) if body else fail("tpg", body)
    assert "of 20.00 dB. Second is TPG with L1, which failed in 1 of its runs." in headline(cli)
    board = pd.read_csv("results/mine/leaderboard.csv")
    assert list(board["mean"]) == [20, 25] and list(board.wins) == [1, 3]
    assert bold_psnr() == ["20.00"]


def test_a_stand_in_is_never_a_win(cli):
    for body in range(3):
        score("landweber", body, 20)
        score("tpg", body, 20) if body else fail("tpg", body)
    assert psnr_row(cli).wins == 0
    assert list(pd.read_csv("results/mine/leaderboard.csv").wins) == [3, 2]


def test_a_failure_counts_in_a_study_of_one_method(cli):
    score("tpg", 0, 30)
    score("tpg", 1, 24)
    fail("tpg", 2)
    assert list(table(cli, NO_FIGURES).PSNR) == [26]
    assert "stand-in" in Path("results/mine/table_l1.md").read_text()


def test_only_means_over_the_same_data_are_ranked_or_bold(cli):
    for method, psnr, bodies in [("landweber", 20, 3), ("tpg", 21, 3), ("fewer", 30, 2), ("more", 30, 4)]:
        for body in range(bodies):
            score(method, body, psnr)
    paired(cli)
    ranks = pd.read_csv("results/mine/leaderboard.csv").set_index("method")["rank"]
    assert ranks.dropna().to_dict() == {"tpg": 1, "landweber": 2} and len(ranks) == 4
    assert bold_psnr() == ["21.00"]


def test_each_phantom_counts_once_in_every_table(cli):
    for method, gain in [("landweber", 0), ("tpg", 1)]:
        for noise in range(3):
            score(method, 0, 30 + gain, noise)
        score(method, 1, 20 + 3 * gain)
    assert psnr_row(cli).mean == 2
    assert list(table(cli, NO_FIGURES).PSNR) == [25, 27]
    assert list(pd.read_csv("results/mine/leaderboard.csv")["mean"]) == [27, 25]


def test_runs_with_another_p_have_other_data(cli):
    for body, p in itertools.product(range(2), ("1.1", "2.0")):
        score("tpg", body, 20, more={"p": p})
    paired(cli)
    assert not Path("results/mine/leaderboard.csv").exists()


def test_a_key_that_only_follows_an_axis_cannot_be_averaged(cli):
    for name in ("one", "two"):
        add({"phantom": name, "data.path": f"{name}.npz"})
    assert_refused(cli("report", "mine", "report.average_over=[data.path]"), "data.path", "axes: phantom")


def test_a_method_that_always_fails_has_no_mean(cli):
    for body in range(2):
        score("landweber", body, 20)
        fail("tpg", body)
    row = psnr_row(cli)
    assert (row.n, row.wins, row.failed) == (0, 0, 2) and math.isnan(row.mean)
    assert table(cli, NO_FIGURES).PSNR.isna().tolist() == [False, True]


def test_a_run_that_has_not_ended_is_no_failure(cli):
    for body in range(3):
        score("landweber", body, 20)
        last = score("tpg", body, 21 + body)
    Store().client.update_run(last, status="RUNNING")
    row = psnr_row(cli)
    assert (row.n, row.mean, row.failed) == (2, 1.5, 0)


def test_a_heading_says_mean_only_over_what_was_averaged(cli):
    for seed in range(3):  # as with phantom.seed='${noise.seed}'
        score("tpg", seed, 20 + seed, noise=seed)
    assert list(table(cli, NO_FIGURES).PSNR) == [21]
    assert (
        "mean ± standard deviation over phantom.seed and noise.seed" in cli("report", "mine", NO_FIGURES).out
    )
    for wish in ("[noise.seed]", "[]"):
        assert "mean" not in cli("report", "mine", NO_FIGURES, f"report.average_over={wish}").out
        assert list(pd.read_csv("results/mine/table_l1.csv").PSNR) == [20, 21, 22]
        assert not Path("results/mine/paired.csv").exists()


def test_no_other_key_is_averaged_along_with_a_seed(cli):
    for body in range(4):
        score("tpg", body, 20, more={"stop.tau": "1.5" if body < 2 else "1.05"})
    assert table(cli, NO_FIGURES).set_index("stop.tau").seeds.to_dict() == {1.05: 2, 1.5: 2}


def test_any_key_but_the_method_and_the_penalty_can_be_averaged(cli):
    for phantom, level in itertools.product(("geometry", "brain", "third"), ("0.04", "0.02")):
        add({"phantom": phantom, "noise_level": level, "method": "landweber"}, metrics={"PSNR": 20})
        add({"phantom": phantom, "noise_level": level}, metrics={"PSNR": 20 + len(phantom)})
    row = psnr_row(cli, "report.average_over=[phantom,noise.level]")
    assert (row.n, row.samples, row.mean) == (6, 3, 6)
    assert paired(cli, "report.average_over=[noise.level]").low.isna().all()  # one body, with one noise
    assert_refused(cli("report", "mine", "report.average_over=[noise.sed]"), "noise.sed", "noise.level")
    assert_refused(cli("report", "mine", "report.average_over=[method]"), "report.average_over", "method")
    assert_refused(cli("run", "report.average_over=[penalty]"), "report.average_over", "penalty")
    assert_refused(cli("run", "report.average_over=phantom"), "report.average_over", "list")


def test_a_random_method_meets_the_baseline_on_each_of_its_seeds(cli):
    for body in range(3):
        score("landweber", body, 20)
        for own in range(2):
            score("own", body, 21 + own, more={"method.seed": str(own)})
    row = psnr_row(cli, "report.average_over=[phantom.seed,method.seed]")
    assert (row.n, row.samples, row.mean, row.wins) == (6, 3, 1.5, 6)


def test_the_headline_has_the_wins_and_the_interval(cli):
    for body, gain in enumerate([-1, 1, 3]):
        score("landweber", body, 20, n_delta=30)
        score("tpg", body, 20 + gain)
    assert headline(cli) == (
        "First is TPG with L1, with a mean PSNR of 21.00 dB. Second is Landweber with L1, behind it by "
        "1.00 dB (95 % interval: -3.97 to 5.97). Compared with Landweber, TPG has the better PSNR in 2 of 3 "
        "runs. The mean difference is +1.00 dB (95 % interval: -3.97 to 5.97). It needs 3.0 times fewer "
        "sweeps. Means are over phantom.seed. All 6 runs converged and fit their data."
    )


def test_the_headline_calls_nothing_clear_without_intervals(cli):
    for penalty, level in itertools.product(("l1", "tv"), ("0.04", "0.02")):
        for method, psnr in [("landweber", 20), ("tpg", 21)]:
            keys = {"penalty": penalty, "noise_level": level, "report.average_over": "['noise.level']"}
            score(method, 0, psnr, more=keys)
    words = headline(cli)
    assert "in 4 of 4 runs. The mean difference is +1.00 dB." in words and "clearly" not in words


@pytest.mark.slow
def test_more_phantoms_give_no_more_figures_and_the_worst_is_shown(cli):
    def figures(count):
        given = ["phantom=random", f"phantom.seed=range({count})", "mesh.size=0.08", "noise.level=0.08"]
        assert cli("sweep", "demo", *given, SERIAL).status == 0
        return sorted(path.stem for path in Path("results/demo/figures").glob("*.pdf"))

    assert figures(2) == figures(7)
    page = Path("results/demo/report.html").read_text()
    opening = page.partition('class="opening"')[2].partition("<table")[0]
    assert "figures/paired.pdf" in opening and "figures/cases.pdf" in opening and "overview" not in opening
    for _, runs in pd.read_csv("results/demo/runs.csv").groupby("method"):
        shown = [run_id in opening for run_id in runs.sort_values("PSNR").run_id]
        assert shown == [True, False, False, True, False, False, False]
