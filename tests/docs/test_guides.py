"""The guides' examples, as they are written."""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, SERIAL, result, stored_codes, typeset

from aet.store.backend import Store

# In the place of the benchmark's 90 sets of data and four penalties.
SMALL = "mesh.size=0.07 phantom.seed=1000,1001 phantom.kind=mixed scenario=continuous penalty=h1"


def follow(guide, cli):
    """Returns what its last command printed."""
    done = None
    text = (ROOT / "docs" / guide).read_text()
    for name, language, code in re.findall(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(code)
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            for program, command, *arguments in map(shlex.split, code.splitlines()):
                if program == "pdflatex":
                    typeset(Path(command))
                elif program == "cd":
                    os.chdir(command)
                elif program != "aet":
                    subprocess.run([program, command, *arguments], check=True)
                else:
                    arguments += SMALL.split() if "benchmark" in arguments else []
                    done = cli(command, *arguments, *[SERIAL] * (command == "sweep"))
                    assert done.status == 0, done.err
    return done


@pytest.mark.slow
def test_your_own_data(cli):
    follow("own-data.md", cli)
    results = [json.loads(path.read_text()) for path in sorted(Path("outputs").glob("*/*/result.json"))]
    assert [each["stop_reason"] for each in results] == [
        "discrepancy",
        "discrepancy",
        "converged",
        "discrepancy",
    ]
    assert [each["background"] for each in results] == pytest.approx([0.8] * 4, rel=0.05)
    assert results[-1]["e_L1"] is None


def test_from_python(cli):
    follow("python.md", cli)
    assert Path("heart_lungs.png").exists()


@pytest.mark.slow
def test_your_own_method(cli):
    follow("own-method.md", cli)
    table = pd.read_csv("results/rivals/table_above.csv")
    assert (
        list(table.method) == ["tpg", "simultaneous"] and table.converged.all() and (table.e_L1 < 0.03).all()
    )
    for drive in ("voltages", "electrodes"):  # which the method knows nothing of
        done = cli(
            "run", "-cd", "lab", "method=simultaneous", "phantom=bump", "mesh=coarse", f"currents={drive}"
        )
        assert "discrepancy after" in done.out, done.err


@pytest.mark.slow
def test_from_a_new_method_to_a_manuscript(cli):
    follow("own-paper.md", cli)
    method = Path("lab/greedy.py").read_text().partition("import aet")[2]
    assert len([line for line in method.splitlines() if line]) < 20
    log = Path("paper.log").read_text(errors="replace")
    assert "undefined" not in log and "solves_e_inside.pdf" in log and "rates.pdf" in log
    table = pd.read_csv("results/study/table_l1.csv")
    greedy = table[table.method == "greedy"]
    assert table.converged.all() and table.e_inside.between(0.01, 0.3).all()
    assert list(greedy.solves) == list(4 * greedy.n_delta + 3) and greedy.speedup_solves.notna().all()
    assert "results/benchmark/paired.tex" in log and "results/benchmark/leaderboard.tex" in log
    ranked = pd.read_csv("results/benchmark/leaderboard.csv").set_index("method")
    assert sorted(ranked["rank"]) == [1, 2, 3, 4, 5] and ranked.n["greedy"] == 4
    paired = pd.read_csv("results/benchmark/paired.csv").query("score == 'PSNR'").set_index("method")
    assert paired["mean"]["greedy"] == pytest.approx(ranked["mean"]["greedy"] - ranked["mean"]["tpg"])
    assert "greedy" in Path("results/benchmark/paired.tex").read_text()
    assert len(Store().runs(Store().experiment_id("benchmark"))) == 5 * 4  # so none was computed twice
    for path in Path("results").glob("*/figures/*.pdf"):
        content = path.read_bytes()
        points = float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1])
        assert (
            round(points / 72 * 25.4) in (85, 127) and b"/FontFile2" in content and b"/Type3" not in content
        )


@pytest.mark.slow
def test_from_a_finished_study_to_a_reviewers_rerun(cli):
    said = follow("sharing.md", cli).out
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/sharing.md").read_text(), re.DOTALL)[1]
    assert Path.cwd().name == "review"
    assert re.sub("[0-9a-f]{32}", "ID", said).strip() == re.sub("[0-9a-f]{32}", "ID", shown).strip()


@pytest.mark.slow
def test_your_own_quantity(cli):
    follow("quantities.md", cli)
    assert len(Path("lab/components.py").read_text().splitlines()) < 15
    assert json.loads(Path("first/provenance.json").read_text())["ranks"] == 2
    for folder in ("first", "again"):
        assert result(folder)["fits"] and result(folder)["PSNR"] > 25
        assert stored_codes(folder) == ["model_error"]
        assert Path(folder, "picture.png").exists()
    assert result("again")["PSNR"] == pytest.approx(result("first")["PSNR"], abs=0.1)
    assert Path("check.png").exists()


@pytest.mark.slow
def test_limited_views(cli):
    follow("limited-views.md", cli)
    assert 0 < result("arc")["determined_share"] < 1 and Path("map.png").exists()


@pytest.mark.slow
def test_priors(cli):
    follow("priors.md", cli)
    assert len(Path("lab/boxy.py").read_text().splitlines()) < 20
    assert result("fine")["fits"] and result("guided")["fits"]
    held = pd.read_csv("held/history.csv").validation
    assert result("held")["stop_reason"] == "monitor" and result("held")["n_delta"] == held.idxmin() > 0
    for method in ("tpg", "variational"):
        assert json.loads(Path(method, "provenance.json").read_text())["ranks"] == 2
        cli("run", "mesh=coarse", f"method={method}", "penalty=l2", "hydra.run.dir=plain")
        assert result(method)["fits"] and result(method)["PSNR"] > result("plain")["PSNR"] + 2


@pytest.mark.slow
def test_calibrating(cli):
    follow("calibrating.md", cli)
    assert result("calibrated")["fits"] and result("calibrated")["PSNR"] > 25


def test_marks(cli):
    follow("marks.md", cli)
    assert Path("check.png").exists()


@pytest.mark.slow
def test_electrodes(cli):
    follow("electrodes.md", cli)
    assert result("tank")["fits"] and result("tank")["PSNR"] > 28 and Path("tank/picture.png").exists()


@pytest.mark.slow
def test_ultrasound(cli):
    follow("ultrasound.md", cli)
    assert result("one")["fits"] and result("one")["sound_speed"] == pytest.approx(1500, rel=0.002)
    assert result("one")["PSNR"] > 22 and result("two")["PSNR"] > 20 and Path("one/picture.png").exists()
