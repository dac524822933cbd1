"""The manual as Sphinx builds it."""

import re
import shutil
import subprocess

import pytest
from helpers import BIN, ROOT
from selenium.webdriver.support.wait import WebDriverWait


def build(checkout):
    command = [BIN / "sphinx-build", "--quiet", "--fail-on-warning", checkout / "docs", checkout / "site"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_the_site_needs_no_network_and_a_broken_link_fails_it(tmp_path):
    for name in ("docs", "examples", "aet/physics.py", "README.md", "CITATION.cff"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        copy(ROOT / name, tmp_path / name)
    done = build(tmp_path)
    assert done.returncode == 0, done.stderr
    pages = {path.name: path.read_text() for path in (tmp_path / "site").glob("*.html")}
    assert not any(
        re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', page) for page in pages.values()
    )
    assert (
        "<mfrac>" in pages["tutorial.html"] and "sweeps" in pages["paper.html"].partition("<table")[2][:900]
    )
    simulate = pages["api.html"].partition('id="aet.simulate"')[2].partition('id="aet.load"')[0]
    assert simulate.count("The default is") == 9
    assert not any(re.search(r"<m[io]>\\", page) for page in pages.values()), "a LaTeX command is unknown"

    with (tmp_path / "docs/store.md").open("a") as page:
        page.write("\n[a](nowhere.md) and [b](config.md#no-such-heading)\n")
    done = build(tmp_path)
    assert done.returncode and "nowhere" in done.stderr and "no-such-heading" in done.stderr


@pytest.mark.browser
def test_the_site_fits_a_phone_and_can_be_searched(browser):
    subprocess.run(["make", "docs"], cwd=ROOT, check=True)
    for width in (1300, 390):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        for page in (ROOT / "site").glob("*.html"):
            browser.get(page.as_uri())
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width, page.name
            assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
    browser.get(f"{(ROOT / 'site/search.html').as_uri()}?q=impedance")
    WebDriverWait(browser, 30).until(
        lambda _: "Electrodes and voltages" in browser.find_element("id", "search-results").text
    )


def test_the_links_of_the_readme_lead_somewhere():
    for page in ("README.md", "CONTRIBUTING.md"):
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", (ROOT / page).read_text()):
            assert (ROOT / path).exists(), path
            if anchor:
                headings = re.findall(r"^#+ (.*)", (ROOT / path).read_text(), re.MULTILINE)
                assert anchor in [each.lower().replace(" ", "-") for each in headings], anchor
