"""MLflow's dashboard as `aet ui` opens it. Each test has a fresh browser profile."""

import json
import subprocess

import numpy as np
import psutil
import pytest
from chromium import resize
from helpers import BIN, assert_refused, finish, free_port, start
from PIL import Image
from selenium.webdriver import Keys
from studies import MARKED_METHOD, click, stored, texts, until

import aet
from aet.store.backend import Store

pytestmark = pytest.mark.browser

# The cells of each row by their columns, and whether any of the row's words is cut off.
TABLE = """
const rows = {};
for (const cell of document.querySelectorAll('.ag-row .ag-cell')) {
  const row = rows[cell.parentNode.getAttribute('row-index')] ??= {cut: []};
  const column = cell.getAttribute('col-id');
  row[column] = (cell.querySelector('a') ?? cell).textContent;
  row.link ??= cell.querySelector('a')?.href;
  const parts = [cell, ...cell.querySelectorAll('*')];
  if (parts.some(each => each.clientWidth > 1 && each.scrollWidth > each.clientWidth)) row.cut.push(column);
}
return Object.values(rows);
"""
# Each chart's axis and curves. The bar charts, which MLflow adds below ours, name no axis.
CHARTS = """
return [...document.querySelectorAll('.js-plotly-plot')].map(plot => [
  plot.layout.xaxis.title?.text, plot.data.map(curve => [curve.uuid, curve.metricKey, curve.x, curve.y])
]);
"""
NAME_COLUMN = "attributes.`Run Name`"
FILLED = ("link", "metrics.`PSNR`", "tags.`verdict`")
DESCRIPTION = "//p[starts-with(text(), 'This study varies')]/.."


@pytest.fixture(scope="session")
def link(made):
    dashboard = start("ui", "--port", free_port(), cwd=made.folder)
    try:
        printed = dashboard.stdout.readline().strip()
        servers = psutil.Process(dashboard.pid).children(recursive=True)
        assert {each.laddr.ip for server in servers for each in server.net_connections()} == {"127.0.0.1"}
        yield printed
    finally:
        dashboard.terminate()
        assert finish(dashboard).status == 0


@pytest.fixture
def opened(study, link, browser):
    """In a window that has room for all rows and columns."""
    resize(browser, width=2200, height=1200)
    browser.get(link)
    table(browser, len(study.runs))
    until(browser, lambda: browser.find_element("xpath", DESCRIPTION))
    return browser


def table(browser, count):
    """By run id, once it has so many rows with their results."""

    def rows():
        found = [row for row in browser.execute_script(TABLE) if all(map(row.get, FILLED))]
        return len(found) == count and {row["link"].rpartition("/")[2][:32]: row for row in found}

    return until(browser, rows)


def link_to(run):
    return f"//a[contains(@href, '{run.info.run_id}')]"


def open_run(browser, run):
    click(browser, link_to(run))
    click(browser, "//*[text()='Show more']")
    return browser.find_element("xpath", "//strong[starts-with(text(), 'Verdict')]/../..")


def test_the_link_opens_on_the_axes_the_scores_and_the_verdict(study, opened):
    rows = table(opened, len(study.runs))
    for run in study.runs:
        row = rows[run.info.run_id]
        for name in ("n_delta", "e_L1", "e_TV", "PSNR", *study.own_scores):
            assert float(row[f"metrics.`{name}`"]) == pytest.approx(run.data.metrics[name])
        assert all(row[f"params.`{axis}`"] == run.data.params[axis] for axis in study.axes)
        assert row["tags.`verdict`"].startswith("POOR FIT" if run.info.run_id in study.poor else "fits")
        assert row[NAME_COLUMN] == run.info.run_name


def test_verdicts_and_names_can_be_told_apart(study, opened):
    def is_whole(row):
        return not {NAME_COLUMN, "tags.`verdict`", "params.`method`"} & set(row["cut"])

    usual = [run.info.run_id for run in study.runs if MARKED_METHOD not in run.info.run_name]
    until(opened, lambda: all(is_whole(table(opened, len(study.runs))[run_id]) for run_id in usual))


def test_a_laptop_shows_the_verdict_and_the_error_with_no_assistant_beside_them(study, link, browser):
    browser.get(link)
    for column in ("tags.`verdict`", "metrics.`e_L1`"):
        heading = f".ag-header-cell[col-id='{column}']"
        until(browser, lambda heading=heading: browser.find_element("css selector", heading).rect["x"] < 1150)
    until(browser, lambda: browser.find_element("xpath", link_to(study.runs[0])))
    page = browser.find_element("tag name", "body").text
    assert "Assistant" not in page and "Gateway" not in page


def test_the_results_are_still_there_after_compare_and_after_a_reload(study, opened):
    for run in study.runs[:2]:
        click(opened, f"//div[@role='row'][.{link_to(run)}]//input[@type='checkbox']")
    click(opened, "//button[normalize-space()='Compare'][not(@disabled)]")
    click(opened, "//*[@class='CompareRunView']//a[not(contains(@href, '/runs/'))]")  # the study's name
    table(opened, len(study.runs))
    opened.refresh()
    table(opened, len(study.runs))


def test_the_second_view_has_the_curves_against_the_sweep_and_the_time(study, opened):
    opened.get(opened.find_element("link text", "curves").get_property("href"))
    whole = [run for run in study.runs if run.info.run_id not in study.poor]

    def curves(section, across):
        """MLflow draws only the charts that are in sight."""
        heading = opened.find_element("xpath", f"//*[contains(text(), 'Against the {section}')]")
        opened.execute_script("arguments[0].scrollIntoView()", heading)
        charts = [chart for title, chart in opened.execute_script(CHARTS) if title == across]
        found = {run_id: (x, y) for chart in charts for run_id, name, x, y in chart if name == "e_L1"}
        return all(len(found.get(run.info.run_id, [[]])[0]) > 1 for run in whole) and found

    by_sweep = until(opened, lambda: curves("sweep", across="Step"))
    by_time = until(opened, lambda: curves("solver", across="seconds"))
    for run in whole:
        history = aet.load_run(run.info.run_id).history
        # The sweeps' axis is logarithmic, so it has no place for the start.
        np.testing.assert_allclose(by_sweep[run.info.run_id], [history.sweep[1:], history.e_L1[1:]])
        np.testing.assert_allclose(by_time[run.info.run_id], [history.seconds, history.e_L1])


def test_each_point_has_the_time_at_which_it_was_computed(study):
    """In the store of format 1, that is the run which was still waiting to be logged."""
    run = next(run for run in study.runs if run.data.params["method"] == "tpg")
    points = sorted(Store().client.get_metric_history(run.info.run_id, "e_L1"), key=lambda point: point.step)
    times = np.array([point.timestamp for point in points])
    assert times - times[0] == pytest.approx(1000 * aet.load_run(run.info.run_id).history.seconds, abs=1.5)
    assert run.info.start_time <= times[0] < times[-1]


def test_a_description_has_the_verdict_the_findings_and_commands_that_work(study, opened):
    run = next(run for run in reversed(study.runs) if run.info.run_id in study.poor)
    description = open_run(opened, run)
    assert texts(description, "strong")[0].startswith("Verdict: POOR FIT")
    assert any("residual (poor_fit): the residual is" in each for each in texts(description, "li"))
    commands = texts(description, "pre")
    assert commands[:2] == [f"aet rerun {run.info.run_id}", f"docker/run rerun {run.info.run_id}"]
    if study.warned:
        marked = next(run for run in study.runs if run.data.params["method"] == MARKED_METHOD)
        opened.back()
        *_, again = texts(open_run(opened, marked), "pre")
        subprocess.run(["bash", "-c", f"{BIN}/{again} name=again"], check=True, capture_output=True)
        (repeated,) = stored("again")
        assert repeated.data.tags["aet.identity"] == marked.data.tags["aet.identity"]


def test_a_study_says_what_it_varies_with_a_filter_that_works(study, opened):
    description = opened.find_element("xpath", DESCRIPTION)
    sentence, *_ = texts(description, "p")
    assert all(axis in sentence for axis in study.axes)
    assert all(run.data.params["method"] in sentence for run in study.runs)
    assert not description.find_elements("css selector", "img, em, b") and len(texts(description, "a")) == 2
    (condition,) = texts(description, "pre")
    found = Store().client.search_runs([study.runs[0].info.experiment_id], condition)
    assert 0 < len(found) < len(study.runs)
    search = opened.find_element("css selector", "input[placeholder^='metrics.']")
    search.send_keys(condition, Keys.ENTER)
    assert set(table(opened, len(found))) == {run.info.run_id for run in found}


def test_a_view_that_the_user_saves_stays(study, link, opened):
    click(opened, "//*[@data-testid='saved-views-trigger']")
    click(opened, "//*[text()='Save as new view']")
    until(
        opened, lambda: opened.find_element("css selector", "[data-testid=save-view-name-input]")
    ).send_keys("mine", Keys.ENTER)

    def views():
        tags = Store().require_experiment(study.name).tags
        return {json.loads(text)["name"]: text for key, text in tags.items() if "sharedViewState" in key}

    mine = until(opened, lambda: views().get("mine"))
    again = start("ui", study.name, "--port", free_port())
    assert again.stdout.readline().startswith("http")
    again.terminate()
    finish(again)
    assert views()["mine"] == mine and len(views()) == 3


def test_a_browser_gets_a_studys_new_columns_until_its_user_chooses_others(study, link, opened):
    def columns_after_a_reload():
        opened.get("about:blank")
        opened.get(link)
        until(opened, lambda: "orderByKey" in opened.current_url)
        opened.refresh()
        return set(next(iter(table(opened, len(study.runs)).values())))

    key = "mlflow.sharedViewState.aet-results"
    experiment = Store().require_experiment(study.name)
    usual = experiment.tags[key]
    assert "params.`mesh`" not in columns_after_a_reload()
    try:
        Store().client.set_experiment_tag(experiment.experiment_id, key, usual.replace("`seed`", "`mesh`"))
        assert "params.`mesh`" in columns_after_a_reload()
        opened.get("about:blank")
        opened.get(link.partition("&viewStateShareKey")[0])  # MLflow keeps no change to a shared view
        table(opened, len(study.runs))
        click(opened, "//button[normalize-space()='Columns']")
        click(opened, "//span[@title='Version']/preceding-sibling::span[1]")
        until(opened, lambda: "`Version`" in opened.execute_script("return JSON.stringify(localStorage)"))
    finally:
        Store().client.set_experiment_tag(experiment.experiment_id, key, usual)
    assert "params.`mesh`" in columns_after_a_reload()


def test_the_link_works_if_mlflow_cannot_read_the_view(study, link, browser):
    browser.get(link.replace("=aet-results", "=unknown"))
    until(browser, lambda: browser.find_element("xpath", link_to(study.runs[0])))


def test_the_pictures_of_one_truth_have_the_same_scales(study, opened):
    run = next(run for run in study.runs if run.data.params["method"] == "tpg")
    click(opened, link_to(run))
    click(opened, "//*[@role='tab'][normalize-space()='Artifacts']")
    click(opened, "//*[normalize-space(text())='picture.png']")
    until(
        opened, lambda: opened.execute_script("return [...document.images].some(i => i.naturalWidth > 1000)")
    )
    if study.warned:
        folders = [study.folder / run.data.tags["folder"] for run in study.runs]
        pictures = [np.asarray(Image.open(folder / "picture.png")) for folder in folders]
        bars = np.concatenate([np.arange(left + 355, left + 440) for left in (0, 440, 880)])
        assert all((picture[60:, bars] == pictures[0][60:, bars]).all() for picture in pictures)
        assert len({picture[60:].tobytes() for picture in pictures}) > 4


def test_in_a_folder_without_runs_it_says_so(tmp_path):
    assert_refused(finish(start("ui", cwd=tmp_path)), "no runs here")
    assert not list(tmp_path.iterdir())
