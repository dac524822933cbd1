"""The tutorial and the gallery, as they are written."""

import codeop
import re
import runpy
from pathlib import Path

import nbformat
import pytest
import renew_docs
from helpers import ROOT

import aet

EXAMPLES = sorted(ROOT.glob("examples/*.py"))


def test_the_notebook_is_the_tutorial():
    stored = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    assert stored.cells == renew_docs.notebook().cells, "run make pictures"


def test_each_block_can_be_typed_into_a_plain_prompt():
    """There, an empty line ends a loop or a function, and nothing else does."""
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL):
        waiting = []
        for line in block.splitlines():
            waiting.append(line)
            if codeop.compile_command("\n".join(waiting)):
                waiting = []
        assert not waiting


@pytest.mark.slow
def test_the_tutorial_draws_its_pictures_and_says_what_is_true(project):
    session = renew_docs.run_tutorial()
    shown = set(re.findall(r"images/tutorial/(\S+png)", (ROOT / "docs/tutorial.md").read_text()))
    assert shown <= {path.name for path in Path().rglob("*.png")}
    data, landweber, tpg, flat = (session[name] for name in ("data", "landweber", "tpg", "flat"))
    assert (
        landweber.stop_reason == tpg.stop_reason == "discrepancy"
        and 0.4 < tpg.n_delta / landweber.n_delta < 0.6
    )
    assert aet.score(data, flat.sigma)["PSNR"] > aet.score(data, tpg.sigma)["PSNR"]
    for _, runs in session["runs"].groupby("method"):
        assert len(runs) == 3 and runs.e_L1.is_monotonic_decreasing and runs.n_delta.is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_fits_its_data_and_saves_its_picture(project, script):
    assert f"literalinclude}} ../examples/{script.name}" in (ROOT / "docs/gallery.md").read_text()
    if script.stem == "parallel":
        renew_docs.run_example(script)
    else:
        result = runpy.run_path(script)["result"]
        assert result.fits and result.n_delta > 1
    assert Path(f"{script.stem}.png").stat().st_size > 10_000
