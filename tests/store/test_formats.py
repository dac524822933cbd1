"""What each format version stored must open for good. Add an archive for a new version; never rewrite one."""

import json
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, TIGHT, assert_refused, result, statuses
from lab import files_below, members

import aet
from aet.base.files import FORMAT_VERSION
from aet.config.validation import validate
from aet.inverse.iteration import begin, iterate
from aet.reconstruction.history import History
from aet.reconstruction.monitor import Monitor
from aet.store import folder
from aet.store.recorded import Recorded
from aet.store.upgrade import upgraded_result
from aet.worker import checkpoint


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, project):
    """A project with a sweep `kept` of two runs. The second finished while the store was away."""
    with zipfile.ZipFile(ROOT / f"tests/fixtures/format_{request.param}.zip") as archive:
        archive.extractall(project)


def unwatched():
    return Monitor(aet.Stop(), History())


def test_a_store_a_plan_and_a_waiting_result(stored, cli):
    done = cli("report", "kept")
    assert done.status == 0 and "logged the result that was waiting" in done.err
    assert statuses("kept") == ["FINISHED"] * 2
    runs = pd.read_csv("results/kept/runs.csv", dtype={"findings": str}).fillna({"findings": ""})
    assert list(runs.e_L1) == pytest.approx([result(f"runs/{number}")["e_L1"] for number in (0, 1)])
    pd.testing.assert_frame_equal(aet.load_sweep("kept"), runs, check_dtype=False)
    assert "cannot be read" not in Path("results/kept/report.html").read_text()
    assert cli("rerun", runs.run_id[0]).status == 0


@pytest.mark.slow
def test_a_study_is_listed_shown_exported_and_deleted(stored, cli):
    assert re.search(r"^kept +2 ", cli("list").out, re.MULTILINE)
    run_id = cli("list", "kept").out.splitlines()[1].split()[0]
    assert re.search(r"^folder +runs/0$", cli("show", run_id[:8]).out, re.MULTILINE)
    exported = cli("export", "kept")
    assert exported.status == 0 and "For 2 of 2 runs, the archive has no config files" in exported.err
    content = members("kept.zip")
    assert b"no config files" in content["README.md"] and f"runs/{run_id}/picture.png" in content
    assert cli("report", "kept").status == cli("delete", "kept", "--yes").status == 0
    assert not any(map(files_below, ["runs", "mlruns", "results", ".aet/checkpoints", ".aet/tickets"]))
    assert cli("list").out == "" and Path("checkpoint.npz").exists()
    assert cli("rerun", "kept.zip").status == 0


def test_a_store_opens_in_python(stored):
    runs = aet.load_sweep("kept")
    has_solves = "solves" in result("runs/0")
    assert runs.n_delta.dtype == int and runs.solves.dtype == (int if has_solves else float)
    assert list(runs.solves.notna()) == [has_solves] * 2
    for number, row in runs.iterrows():
        for run in (aet.load_run(row.run_id), aet.load_run(f"runs/{number}")):
            assert run.result["scores"]["e_L1"] == row.e_L1 == run.history.e_L1[row.n_delta]
            assert aet.score(run.data, run.sigma)["e_L1"] == pytest.approx(row.e_L1)
            assert run.result["fits"] == row.fits and len(run.findings) == len(run.result["warnings"])
            assert run.history.solves.notna().all() == (run.result["solves"] is not None) == has_solves
            assert (
                run.config["name"] == "kept"
                and aet.reconstruct(run.data, stop=aet.Stop(max_sweeps=1)).n_delta
            )


def test_a_run_folder_a_data_file_and_a_checkpoint(stored):
    recorded, config = (
        Recorded.in_folder(Path("runs/1")),
        validate(folder.read_config(Path("runs/1/config.yaml"))),
    )
    data = aet.load("runs/1/fields.npz", quantity=config.build("quantity"))
    assert folder.read_history(Path("runs/1/history.csv"))[-1]["e_L1"] == recorded.result["e_L1"]
    assert aet.score(data, recorded.sigma)["e_L1"] == pytest.approx(recorded.result["e_L1"])

    problem = aet.inverse_problem(data, solver=TIGHT)
    method, penalty = config.build("method"), config.build("penalty")
    monitor = unwatched()
    progress, _ = checkpoint.resume(
        Path("checkpoint.npz"), problem.space, begin(problem, method, penalty), monitor
    )
    assert progress.n == len(monitor.history.records) - 1 == 4
    *_, last = iterate(problem, method, penalty, config.stop, progress)
    np.testing.assert_allclose(problem.space.gather(last.state.sigma), recorded.sigma, rtol=1e-5)


def test_a_checkpoint_takes_an_array_without_axes_as_a_number(project, data):
    problem, path = aet.inverse_problem(data), Path("checkpoint.npz")
    start = begin(problem, aet.TPG(), aet.L1())
    stepped = replace(start, state=replace(start.state, residual=np.array(0.25)))
    checkpoint.Writer(path, problem.space, unwatched()).save(stepped, checkpoint.Origin("", None))
    assert checkpoint.resume(path, problem.space, start, unwatched())[0].state.residual == 0.25


@pytest.mark.slow
def test_a_damaged_waiting_result_blocks_nothing(stored, cli):
    Path("runs/1/history.csv").unlink()
    done = cli("report", "kept")
    assert done.status == 0 and "cannot settle the run in .aet/tickets" in done.err


def test_a_result_waits_for_its_own_store(stored, cli, monkeypatch, empty_store):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shutil.copy(empty_store, 'other.db')}")
    assert "waits for the store sqlite:///mlflow.db" in cli("report", "kept").err
    assert statuses("kept") == []


@pytest.mark.parametrize(
    "pattern", ["mlruns/*/plan.json", ".aet/tickets/*/ticket.json", "runs/1/result.json"]
)
def test_a_newer_json_file_is_refused(stored, cli, pattern):
    (path,) = Path().glob(pattern)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": FORMAT_VERSION + 1}))
    assert_refused(cli("report", "kept"), path.name, "upgrade aet")


def test_a_newer_checkpoint_config_or_history_is_refused(stored, data):
    np.savez("checkpoint.npz", **dict(np.load("checkpoint.npz")) | {"format_version": 99})
    Path("config.yaml").write_text("format_version: 99\n")
    pd.read_csv("runs/0/history.csv").assign(format_version=99).to_csv("history.csv", index=False)
    readers = {
        "checkpoint.npz": lambda path: checkpoint.resume(path, aet.inverse_problem(data).space, None, None),
        "config.yaml": folder.read_config,
        "history.csv": folder.read_history,
    }
    for name, read in readers.items():
        with pytest.raises(aet.InputError, match=f"{name} has format_version 99"):
            read(Path(name))


def test_the_drives_and_signals_of_format_2(project):
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_2.zip") as archive:
        archive.extractall(project)
    for name in ("voltages", "pulses", "focused"):
        data = aet.load(f"{name}.npz")
        problem = aet.inverse_problem(data)
        residual = problem.relative(problem.misfits(problem.space.restrict(data.sigma_true)))
        assert residual == pytest.approx(data.levels.mean(), rel=0.25)


def test_the_quantities_and_known_values_of_format_3(project):
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_3.zip") as archive:
        archive.extractall(project)
    data = aet.load("cross_terms.npz", quantity="cross_terms")
    problem = aet.inverse_problem(data)
    assert problem.relative(problem.misfits(data.sigma_true)) == pytest.approx(data.levels.mean(), rel=0.25)
    held = aet.load("runs/0/fields.npz", quantity="current_density")
    assert (held.sigma_known[held.mesh.boundary] == 1).all() and np.isnan(held.sigma_known).any()


def test_the_best_iterate_and_own_scores_of_format_4(project):
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_4.zip") as archive:
        archive.extractall(project)
    run = aet.load_run("runs/0")
    assert run.result["stop_reason"] == "monitor" and run.result["scores"]["e_L2"] == run.history.e_L2.min()
    assert run.data.known_rim == 0.05
    problem = aet.inverse_problem(run.data)
    monitor = unwatched()
    checkpoint.resume(Path("monitored.npz"), problem.space, begin(problem, aet.TPG(), aet.L1()), monitor)
    np.testing.assert_array_equal(monitor.best.state.sigma, run.sigma)
    assert "e_L2" in monitor.history.scoring.truth_readers


def test_the_findings_and_the_notes_of_format_5(project):
    with zipfile.ZipFile(ROOT / "tests/fixtures/format_5.zip") as archive:
        archive.extractall(project)
    (finding,) = aet.load_run("runs/0").findings
    assert finding.code == "model_error" and finding.evidence["noise_level"] == 0.02
    assert list(aet.load_sweep("kept").findings) == ["model_error"] * 2
    assert aet.load("calibrated.npz").calibration["pattern_gains"] == pytest.approx([0.7] * 3, rel=0.05)


def test_the_lines_of_an_earlier_result_become_findings():
    warnings = ["σ rests on a bound", "POOR FIT: the residual is 0.1"]
    of_format_4 = upgraded_result({"fits": False, "warnings": warnings})
    assert [each.severity for each in folder.findings_in(of_format_4)] == ["poor_fit", "warning"]
    assert not of_format_4["fits"] and of_format_4["warnings"] == warnings
    fits = [upgraded_result({"residual": each, "tolerance": 0.02})["fits"] for each in (0.029, 0.031)]
    assert fits == [True, False]
