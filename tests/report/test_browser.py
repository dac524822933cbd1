"""The dashboard and the report in headless Chromium.

AET_SCREENSHOT=docs/images/dashboard.png renews the picture in the docs.
"""

import os
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, finish, free_port, start, stored_runs
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

pytestmark = pytest.mark.browser

CURVES = (
    "return [...document.querySelectorAll('.js-plotly-plot')].flatMap(p => p.data).map(t => [t.name, t.y])"
)
IMAGES = "return [...document.images].map(image => image.complete ? image.naturalWidth : 0)"


@pytest.fixture
def link(project):
    assert finish(start("sweep", "demo")).status == 0
    port = free_port()
    dashboard = start("ui", "--port", port)
    try:
        printed = dashboard.stdout.readline().strip()
        servers = psutil.Process(dashboard.pid).children(recursive=True)
        assert {each.laddr.ip for server in servers for each in server.net_connections()} == {"127.0.0.1"}
        yield printed
    finally:
        dashboard.terminate()
        assert finish(dashboard).status == 0


def test_a_new_user_compares_two_runs_and_reads_the_report(link, browser):
    wait = WebDriverWait(browser, 60, ignored_exceptions=[WebDriverException])

    def click(xpath):
        wait.until(lambda _: browser.find_element(By.XPATH, xpath).click() or True)

    browser.get(link)
    click("//button[@aria-label='Close']")  # MLflow's assistant panel
    for method in ("landweber", "tpg"):
        click(
            f"//div[@role='row'][.//a[normalize-space()='geometry l1 {method} 2%']]//input[@type='checkbox']"
        )
    click("//button[normalize-space()='Compare']")
    click("//a[normalize-space()='e_L1']")
    runs = {run.info.run_name: run for run in stored_runs("demo")}
    curves = wait.until(
        lambda _: (
            len(found := {name: y for name, y in browser.execute_script(CURVES) if len(y) > 1}) == 2 and found
        )
    )
    for name, run in runs.items():
        assert len(curves[name]) == run.data.metrics["n_delta"] + 1
        assert curves[name][-1] == pytest.approx(run.data.metrics["e_L1"])
    if screenshot := os.environ.get("AET_SCREENSHOT"):
        browser.save_screenshot(str(ROOT / screenshot))

    browser.get(Path("results/demo/report.html").resolve().as_uri())
    widths = browser.execute_script(IMAGES)
    assert len(widths) == len(list(Path("results/demo/figures").glob("*.png"))) >= 4 and min(widths) > 300
    to_run = browser.find_element(By.LINK_TEXT, runs["geometry l1 tpg 2%"].info.run_id).get_attribute("href")
    browser.get(link.partition("#")[0] + "#" + to_run.partition("#")[2])
    click("//*[@role='tab'][normalize-space()='Artifacts']")
    click("//*[normalize-space(text())='picture.png']")
    wait.until(lambda _: max(browser.execute_script(IMAGES), default=0) > 1000)
