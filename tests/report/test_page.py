"""The words of the page. How it looks and acts is tried in tests/browser."""

import html
import re
from pathlib import Path

import pytest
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
        "solves, and its PSNR is between 1.0 dB lower and 2.5 dB higher, in the 2 of 3 cases in which both "
        "converged and fit. 5 of 6 runs converged and fit the data. The verdict is NOT CONVERGED on 1."
    )


def test_without_a_baseline_the_headline_has_the_range_and_the_best(cli):
    add({"penalty": "l1"}, 10, metrics={"PSNR": 20})
    add({"penalty": "tv"}, 90, metrics={"PSNR": 25})
    assert headline(cli) == (
        "A run takes 10 to 90 sweeps and reaches a PSNR of 20.0 to 25.0 dB. The highest is that of TV. "
        "Both runs converged and fit their data."
    )


def test_a_study_without_a_result_has_a_headline_and_a_page_for_its_run(cli):
    run_id = add({}, status="FAILED", reason=None, tags={"error": "<no> memory"})
    assert headline(cli) == "0 of 1 runs converged and fit the data. The verdict is FAILED on 1."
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
