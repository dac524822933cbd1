"""report.html as a file in the browser. Each test has a fresh profile."""

import io
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from chromium import resize
from helpers import typeset
from PIL import Image
from selenium.webdriver import Keys
from studies import MARKED_METHOD, PLAIN_METHOD, texts

import aet

pytestmark = pytest.mark.browser

OVERFLOWS = "return [...document.querySelectorAll(arguments[0])].filter(e => e.scrollWidth > e.clientWidth)"


@pytest.fixture
def page(study, browser):
    browser.get((study.results / "report.html").as_uri())
    return browser


@pytest.fixture(params=["with a script", "without"])
def any_page(request, study, browser):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": request.param == "without"})
    browser.get((study.results / "report.html").as_uri())
    assert browser.find_elements("css selector", "input")[-1].is_displayed() == (request.param != "without")
    return browser


def shown_run(page):
    (run,) = [each for each in page.find_elements("css selector", ".run") if each.is_displayed()]
    return run


def test_it_opens_with_the_result_and_explains_its_symbols(study, any_page):
    (headline,) = texts(any_page, ".headline")
    runs = aet.load_sweep(study.name)
    sweeps = runs[runs.fits].pivot(index="seed", columns="method", values="n_delta")
    speed_up = (sweeps.landweber / sweeps.tpg).mean()
    against_tpg = headline.partition("Compared with Landweber, TPG has the better PSNR in")[2]
    assert f"It needs {speed_up:.1f} times fewer sweeps" in against_tpg.partition("Compared with")[0]
    assert f"{len(runs) - len(study.poor)} of {len(runs)} runs converged and fit" in headline
    assert "POOR FIT" in headline and "discrepancy" not in headline
    explained = texts(any_page, "#legend + dl dt")
    assert {"δ_e", "n_δ", "e_L1", "e_TV", "PSNR", "±", "discrepancy", *study.own_scores} <= set(explained)
    for table in any_page.find_elements("tag name", "table"):
        headings = texts(table, "th")
        assert len(set(headings)) == len(headings)
    paired, cases = texts(any_page, ".opening figcaption")
    assert "minus that of Landweber" in paired and "the worst run of each method" in cases
    assert "does not depend on how good a result is" in texts(any_page, "#figures ~ figure figcaption")[0]


def test_a_picture_leads_to_its_run_beside_the_truth(study, any_page):
    plate = any_page.find_element("css selector", ".opening .plate:has(a)")
    links = plate.find_elements("tag name", "a")
    tpg = next(link for link in links if "TPG" in link.get_attribute("title"))
    square = np.asarray(Image.open(io.BytesIO(tpg.screenshot_as_png)).convert("L"))
    disk = np.argwhere(square < 200) / square.shape  # which lies in the middle of the link, and fills it
    assert disk.mean(axis=0) == pytest.approx(0.5, abs=0.03) and 0.6 < len(disk) / square.size < 0.8
    tpg.click()
    run = shown_run(any_page)
    truth, reconstruction, _ = run.find_elements("tag name", "img")
    assert texts(run, "figcaption b") == ["truth", "reconstruction", "absolute error"]
    assert truth.rect["y"] == reconstruction.rect["y"] and reconstruction.rect["width"] > 350
    assert reconstruction.get_property("naturalWidth") > 300
    settings = dict(zip(texts(run, "dt"), texts(run, "dd"), strict=True))
    assert settings["method"] == "tpg"
    run_id = run.get_attribute("id").removeprefix("run-")
    assert texts(run, "pre")[0] == f"aet rerun {run_id}"
    assert settings["PSNR"] == f"{aet.load_run(run_id).result['PSNR']:.2f}"
    run.find_element("link text", "Back to the report").click()
    assert not run.is_displayed() and plate.is_displayed()


def test_each_row_leads_to_its_run_and_all_its_findings(study, any_page):
    rows = any_page.find_elements("css selector", "#runs ~ .results tbody tr")
    reached = {}
    for row in rows:
        *_, verdict, codes = texts(row, "td")
        row.find_element("tag name", "a").click()
        run = shown_run(any_page)
        assert f"Verdict: {verdict}." in run.text and all(f"[{code}]" in run.text for code in codes.split())
        reached[run.get_attribute("id").removeprefix("run-")] = run.text
        any_page.back()
    assert set(reached) == {run.info.run_id for run in study.runs}
    assert {run_id for run_id, text in reached.items() if "Verdict: POOR FIT" in text} == study.poor
    if study.warned:
        (finding, *_) = aet.load_run(study.warned.info.run_id).findings
        assert finding.message in reached[study.warned.info.run_id]


def test_the_runs_of_one_truth_have_the_same_scales(page):
    scales = {tuple(texts(run, ".ends span")) for run in page.find_elements("css selector", ".run")}
    assert scales == {("1", "3", "1", "3", "0", "1")}


def test_every_link_leads_into_the_page_or_to_a_file_beside_it(study, page):
    for block in page.find_elements("css selector", "main .results, main figure"):
        assert {"CSV", "PDF"} & set(texts(block, ".files a"))
    anchors = set(page.execute_script("return [...document.querySelectorAll('[id]')].map(each => each.id)"))
    files = set()
    for address in map(urlparse, page.execute_script("return [...document.links].map(link => link.href)")):
        assert address.scheme == "file" and address.fragment in {*anchors, "", "report"}
        files.add(Path(unquote(address.path)))
    contents = study.results / ".contents"
    assert files == {study.results / name for name in contents.read_text().splitlines()}
    assert files | {contents} == {path for path in study.results.rglob("*") if path.is_file()}


def test_it_needs_no_other_file(study, browser, tmp_path):
    browser.get(Path(shutil.copy(study.results / "report.html", tmp_path)).as_uri())
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 300)")
    assert not browser.get_log("browser")


def test_a_table_can_be_sorted_and_filtered(study, page):
    block = page.find_element("css selector", "#runs ~ .results")
    column = 1 + texts(block, "th").index("n_δ")
    sweeps = sorted(run.data.metrics["n_delta"] for run in study.runs)
    for expected in (sweeps, sweeps[::-1]):
        block.find_element("css selector", f"th:nth-child({column}) button").click()
        assert [float(cell) for cell in texts(block, f"td:nth-child({column})")] == expected
    search = block.find_element("tag name", "input")
    search.send_keys("landw poor")
    poor = [run for run in study.runs if run.info.run_id in study.poor]
    rows = [row for row in block.find_elements("css selector", "tbody tr") if row.is_displayed()]
    assert len(rows) == sum(run.data.params["method"] == "landweber" for run in poor) > 0
    rows[0].find_elements("tag name", "td")[column - 1].click()
    run = shown_run(page)
    assert "POOR FIT" in run.text
    page.find_element("tag name", "body").send_keys(Keys.ESCAPE)
    assert not run.is_displayed()


def test_a_table_with_seeds_fits_a_laptop_and_the_page_fits_a_phone(page):
    assert "standard deviation over noise.seed" in texts(page, "#tables ~ .results")[1]
    assert not page.execute_script(OVERFLOWS, "html, .scroll")
    resize(page, width=390)
    page.find_element("css selector", ".plate a").click()
    assert not page.execute_script(OVERFLOWS, "html, .run")


def test_names_stay_text_in_the_page_and_are_printed_as_typed(study, page, tmp_path):
    assert texts(page, "h1") == [study.name] and page.title.startswith(study.name)
    assert not page.find_elements("css selector", "img[src=x], h1 b")
    for name in ("setting.tex", "table_l1.tex"):
        shutil.copy(study.results / name, tmp_path)
    opening = r"\documentclass[11pt,a4paper]{article}\begin{document}\sloppy"
    (tmp_path / "paper.tex").write_text(opening + r"\input{setting}\clearpage\input{table_l1}\end{document}")
    typeset(tmp_path / "paper.tex")
    if study.warned:
        assert {MARKED_METHOD, PLAIN_METHOD} <= set(texts(page, "#tables ~ .results td"))
        assert f"{PLAIN_METHOD} (TPG; α = 4" in texts(page, "#setup + p")[0]
        printed = subprocess.check_output(["pdftotext", tmp_path / "paper.pdf", "-"], text=True)
        for part in printed.split("Table 1:", maxsplit=1):  # the setting and the table
            assert re.search(r"søren.groß-?\s?æ[µμ]", part)
