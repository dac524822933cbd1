"""A report draws only what has changed, and is then the same as one that is drawn afresh."""

import shutil
from pathlib import Path

import matplotlib
import pytest
from helpers import SERIAL

from aet.report import build

REPORT = Path("results/mine")
SWEEP = "defaults:\n  - override /mesh: coarse\nnoise:\n  level: 0.08\nhydra:\n  mode: MULTIRUN\n"


def files():
    return {str(path.relative_to(REPORT)): path.read_bytes() for path in REPORT.rglob("*") if path.is_file()}


@pytest.fixture
def drawn(monkeypatch):
    """Gives the names of the figures that any process has drawn since it was last called."""
    saved = build.saved

    def noting(name, *rest):
        with open("drawn", "a") as names:
            print(name, file=names)
        return saved(name, *rest)

    def call():
        names = set(Path("drawn").read_text().split())
        Path("drawn").write_text("")
        return names

    Path("drawn").touch()
    monkeypatch.setattr(build, "saved", noting)
    return call


@pytest.mark.slow
def test_only_what_has_changed_is_drawn(cli, drawn, monkeypatch):
    Path("mine.yaml").write_text(SWEEP)
    first = cli("sweep", "mine.yaml", SERIAL, "penalty=l1,l2")
    assert {"reconstructions_l1", "curves_l2_sweep", "overview"} <= drawn()
    before = files()

    again = cli("sweep", "mine.yaml", SERIAL, "penalty=l1,l2")
    assert again.out == first.out and "drawing" not in again.err and files() == before

    (REPORT / "figures/overview.png").unlink()
    (REPORT / "table_l1.md").write_text("edited")
    cli("sweep", "mine.yaml", SERIAL, "penalty=l1,l2")
    assert files() == before and not drawn()

    cli("sweep", "mine.yaml", SERIAL, "penalty=l1,l2,tv")
    redrawn = drawn()
    assert {"reconstructions_tv", "overview"} <= redrawn
    assert not redrawn & {"reconstructions_l1", "curves_l2_sweep"}
    grown = files()
    shutil.rmtree(".aet/remembered")
    shutil.rmtree(REPORT)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    assert cli("report", "mine").status == 0
    assert files() == grown and drawn() > redrawn


@pytest.mark.slow
def test_a_report_without_figures_has_its_tables_and_its_page(cli, drawn):
    Path("mine.yaml").write_text(SWEEP)
    assert cli("sweep", "mine.yaml", SERIAL, "report.figures=false").status == 0
    assert {"table_l1.tex", "runs.csv", "report.html"} <= files().keys() and not drawn()
    assert b"<img" not in files()["report.html"] and not (REPORT / "figures").exists()
    assert cli("report", "mine", "report.figures=maybe").status == 2

    with_figures = cli("sweep", "mine.yaml", SERIAL)
    assert "runs: 1 skipped" in with_figures.err and "figures/overview.png" in files()
    plain = files()["figures/overview.png"]
    with matplotlib.rc_context({"font.family": "serif"}):
        assert cli("report", "mine").status == 0 and files()["figures/overview.png"] != plain
    assert cli("report", "mine", "report.figures=false").status == 0
    assert "figures/overview.png" not in files()
