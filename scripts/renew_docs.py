"""Run the tutorial and the gallery, and put their pictures and the tutorial's notebook into docs/."""

import contextlib
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jupytext
import nbformat
from chromium import open_browser, resize
from selenium.webdriver.support.wait import WebDriverWait

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
BIN = Path(sys.executable).parent


def notebook() -> nbformat.NotebookNode:
    """The tutorial without its stored pictures and its links to other pages, which a download would lack."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    text = re.sub(
        r"!\[.*\]\(images/tutorial/rates.png\)", "![The rates](results/tutorial/figures/rates.png)", text
    )
    text = re.sub(r"\[Install aet\].*?\n\n", "", text, count=1, flags=re.DOTALL)  # how to begin
    text = re.sub(r"!\[.*\]\(images/.*\)\n\n", "", text)
    text = re.sub(r"\[([^]]*)\]\([\w-]+\.(md|ipynb)[^)]*\)", r"\1", text)
    book = jupytext.reads(text, fmt="md")
    book.metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    for number, cell in enumerate(book.cells):
        cell.id = f"cell-{number}"
    return book


def run_tutorial() -> dict[str, object]:
    """In the current folder, as one Python session with the commands between its cells. Returns its names."""
    session: dict[str, object] = {}
    for cell in notebook().cells:
        if cell.source.startswith("%%sh"):
            _, *arguments = cell.source.removeprefix("%%sh").split()
            subprocess.run([BIN / "aet", *arguments], check=True)
        elif cell.cell_type == "code":
            exec(cell.source, session)
    return session


def run_example(script: Path) -> Path:
    """In the current folder. Returns its picture."""
    ranks = [shutil.which("mpiexec", path=BIN) or "mpiexec", "-n", "2"] if script.stem == "parallel" else []
    subprocess.run([*ranks, sys.executable, script], check=True)
    return Path(f"{script.stem}.png")


def photograph_dashboard(path: Path) -> None:
    """Of the last study in the current folder, as the link of `aet ui` opens it."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [BIN / "aet", "ui", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as dashboard, open_browser() as browser:
        try:
            resize(browser, width=1280, height=660)
            browser.get(dashboard.stdout.readline())
            WebDriverWait(browser, 60).until(lambda _: browser.find_elements("xpath", "//*[text()='fits']"))
            time.sleep(2)  # the columns slide into their places
            browser.save_screenshot(str(path))
        finally:
            dashboard.terminate()


def main() -> None:
    nbformat.write(notebook(), DOCS / "tutorial.ipynb")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run_tutorial()
        for picture in [*Path().glob("*.png"), "results/tutorial/figures/rates.png"]:
            shutil.copy(picture, DOCS / "images/tutorial")
        photograph_dashboard(DOCS / "images/dashboard.png")
        for script in sorted(ROOT.glob("examples/*.py")):
            shutil.copy(run_example(script), DOCS / "images/gallery")


if __name__ == "__main__":
    main()
