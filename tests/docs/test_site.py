"""The manual as Sphinx builds it."""

import re
import shutil
import subprocess

import pytest
from chromium import resize
from helpers import BIN, ROOT
from selenium.webdriver import Keys
from selenium.webdriver.support.wait import WebDriverWait

CUT_CODE = "return [...document.querySelectorAll('pre')].filter(code => code.scrollWidth > code.clientWidth)"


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


@pytest.fixture(scope="module")
def site():
    subprocess.run(["make", "docs"], cwd=ROOT, check=True)


@pytest.mark.browser
def test_the_tutorial_can_be_copied_with_its_buttons_and_typed_into_a_prompt(site, browser, tmp_path):
    browser.get((ROOT / "site/tutorial.html").as_uri())
    browser.execute_script("document.body.append(document.createElement('textarea'))")
    pasted = browser.find_element("css selector", "body > textarea")
    for button in browser.find_elements("css selector", ".highlight-python .copybtn"):
        button.send_keys(Keys.ENTER)
        pasted.send_keys(Keys.CONTROL, "v")
        pasted.send_keys(Keys.ENTER)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    typed = pasted.get_property("value")
    assert typed == "".join(blocks)
    # This is the prompt of Python 3.12. The last block reads the study, which a shell command makes.
    prompt = [BIN / "python", "-i", "-q"]
    done = subprocess.run(
        prompt, input=typed.removesuffix(blocks[-1]), cwd=tmp_path, capture_output=True, text=True
    )
    assert "Error" not in done.stderr, done.stderr
    assert {"tpg.png", "penalties.png"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.browser
def test_the_site_fits_a_phone_and_can_be_searched(site, browser):
    for width in (1400, 1280, 390):
        resize(browser, width)
        for page in (ROOT / "site").glob("*.html"):
            browser.get(page.as_uri())
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width, page.name
            assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
            assert width == 390 or not browser.execute_script(CUT_CODE), page.name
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
