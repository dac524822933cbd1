"""The words of the page. How it looks and acts is tried in tests/browser."""

import html
import re
from pathlib import Path

import pytest
from helpers import SERIAL
from stored_runs import add, table

from aet.reconstruction.measures import MEASURES
from aet.report.page.legend import MEANINGS


def page(cli):
    table(cli)
    return html.unescape(Path("results/mine/report.html").read_text())


def headline(cli):
    (found,) = re.findall(r'<div class="headline">(.*?)</div>', page(cli), re.DOTALL)
    return " ".join(re.sub(r"<.*?>", "", found).split())


def test_the_headline_says_what_a_method_loses_too(cli):
    for level, sweeps, solves, psnr in [("0.04", 10, 300, 29), ("0.02", 20, 200, 32.5)]:
        add({"noise_level": level, "method": "landweber"}, 40, metrics={"solves": 100, "PSNR": 30})
        add({"noise_level": level}, sweeps, metrics={"solves": solves, "PSNR": psnr})
    add({"noise_level": "0.01", "method": "landweber"}, 40, metrics={"solves": 100, "PSNR": 30})
    add({"noise_level": "0.01"}, 1, reason="max_sweeps", metrics={"solves": 1, "PSNR": 99})
    assert headline(cli) == (
        "Compared with Landweber, TPG needs 2.0 to 4.0 times fewer sweeps and 2.0 to 3.0 times as many PDE "
        "solves, and its PSNR is between 1.0 dB lower and 2.5 dB higher. Only 2 of its 3 runs could be "
        "compared. 5 of 6 runs converged and fit the data. The verdict is NOT CONVERGED for 1 run."
    )


def test_the_headline_counts_the_seeds_that_gave_no_pair(cli):
    for seed in "012":
        add({"seed": seed, "method": "landweber"}, 30)
        add({"seed": seed}, 10, reason="discrepancy" if seed == "0" else "stalled")
    assert "3.0 times fewer sweeps, in the 1 of its 3 runs whose cost can be compared." in headline(cli)


def test_the_headline_tells_the_settings_of_one_method_apart(cli):
    for alpha, sweeps in [("3", 30), ("5", 20), ("9", 10)]:
        add({"method.alpha": alpha, "report.baseline": "tpg"}, sweeps)
    assert headline(cli).startswith(
        "Compared with TPG (alpha = 3), TPG with its other settings needs 1.5 to 3.0 times fewer sweeps."
    )


def test_without_a_baseline_the_headline_has_the_range_of_the_sound_runs(cli):
    add({"penalty": "l1"}, 10, metrics={"PSNR": 20})
    add({"penalty": "l1", "mesh": "fine"}, 14, metrics={"PSNR": 22})
    add({"penalty": "tv"}, 90, metrics={"PSNR": 25})
    add({"penalty": "tv", "mesh": "fine"}, 500, reason="max_sweeps", metrics={"PSNR": 40})
    assert headline(cli).startswith(
        "A run that converged and fits takes 10 to 90 sweeps and reaches a PSNR of 20.0 to 25.0 dB. "
        "The highest is that of the run with mesh = paper, penalty = tv. 3 of 4 runs"
    )


def test_the_list_of_runs_marks_one_that_the_truth_stopped(cli):
    add({"stop.monitor": "e_L1"}, 17, reason="monitor", tags={"stopped_by_truth": "true"})
    assert "17 †" in page(cli).partition('<h2 id="runs">')[2]


@pytest.mark.slow
def test_a_score_that_one_phantom_lacks_is_left_out_of_its_curves(cli):
    """A uniform truth has no e_TV."""
    given = ["phantom=uniform,geometry", "data.gain_spread=0.1", "noise.level=0.08", "stop.max_sweeps=100"]
    assert cli("sweep", "demo", "mesh=coarse", "method=tpg", *given, SERIAL).status == 0


def test_a_study_without_a_result_has_a_headline_and_a_page_for_its_run(cli):
    run_id = add({}, status="FAILED", reason=None, tags={"error": "<no> memory"})
    assert headline(cli) == "The verdict is FAILED for 1 run."
    assert "An error ended it: <no> memory." in page(cli).partition(f'id="run-{run_id}"')[2]


@pytest.mark.parametrize("score", ["Solves", "Method"])
def test_no_two_columns_have_one_heading(cli, score):
    for method in ("landweber", "tpg"):
        paper = {"method": method, "data.known_rim": "0.0"}
        add(paper | {f"scores.{score}._target_": "own.Score"}, metrics={score: 1})
    heads = re.findall(r"<thead>(.*?)</thead>", page(cli).replace("<wbr>", ""), re.DOTALL)
    assert "Published speed-up" in heads[0] and f"scores.{score}" in heads[1]
    for head in heads:
        headings = re.findall(r">([^<]+)</th>", head)
        assert len(set(headings)) == len(headings) > 3


def test_the_legend_knows_every_measure_that_a_table_shows():
    assert {each.heading for each in MEASURES.values()} - {""} <= set(MEANINGS)
