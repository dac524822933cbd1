"""What aet writes into the store for the dashboard. The pages themselves are tried in tests/browser."""

import json
import shlex
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import SERIAL, assert_refused, composed, stored_runs, with_faults
from markdown_it import MarkdownIt

import aet
from aet.base.findings import Finding
from aet.dashboard.study import prepare
from aet.store.backend import Store, StoreError
from aet.store.description import NOTE, as_text, run_tags
from aet.store.logged import LoggedRun, finding_tags

VIEW = "mlflow.sharedViewState.aet-results"
SMALL = ["mesh=coarse", "noise.level=0.08", "name=mine", SERIAL]


def study_tags():
    return Store().require_experiment("mine").tags


def columns():
    return json.loads(json.loads(study_tags()[VIEW])["state"])["selectedColumns"]


def test_each_multirun_renews_what_aet_wrote_and_keeps_what_the_user_did(cli):
    assert cli("run", "-m", "method=landweber,tpg", *SMALL).status == 0
    assert "params.`method`" in columns() and "params.`seed`" not in columns()
    assert cli("run", "-m", "noise.seed=1", *SMALL).status == 0
    assert "params.`seed`" in columns() and "seed (0, 1)" in study_tags()[NOTE]

    client, run = Store().client, stored_runs("mine")[0]
    edited = {
        NOTE: study_tags()[NOTE].replace("This study", "My study"),
        VIEW: '{"name": "own", "state": "{}"}',
    }
    for key, value in edited.items():
        client.set_experiment_tag(run.info.experiment_id, key, value)
    client.set_tag(run.info.run_id, NOTE, "my note")
    client.delete_tag(run.info.run_id, "verdict")  # as an earlier release left it
    assert cli("run", "-m", "penalty=l2", *SMALL).status == 0
    assert edited.items() <= study_tags().items()
    assert "penalty" in study_tags()["mlflow.sharedViewState.aet-curves"]
    assert {NOTE: "my note", "verdict": "fits"}.items() <= stored_runs("mine")[0].data.tags.items()


def test_a_store_that_refuses_the_views_costs_only_them(cli, monkeypatch):
    def refuse(*_):
        raise PermissionError("may only read")

    assert cli("run", *SMALL).status == 0
    said = []
    store = Store()
    monkeypatch.setattr(store.client, "set_experiment_tag", refuse)
    assert prepare(store, "mine", said.append) == "" and "may only read" in said[0]


def test_a_result_that_waited_has_the_times_at_which_it_was_computed(cli, monkeypatch):
    def away(*_):
        raise StoreError("the store is away")

    before = time.time()
    with monkeypatch.context() as patch:
        patch.setattr("aet.store.tracking.Tracker.log", away)
        cli("run", *SMALL)
    after = time.time()
    (row,) = aet.load_sweep("mine").itertuples()
    (run,) = stored_runs("mine")
    points = Store().client.get_metric_history(row.run_id, "residual")
    first, *_, last = sorted(point.timestamp for point in points)
    assert int(1000 * before) <= run.info.start_time <= first < last <= run.info.end_time <= 1000 * after
    assert last - first == pytest.approx(1000 * row.solve_seconds, abs=1.5)


@pytest.mark.parametrize(
    "given",
    [
        ["+experiment=tables", "mesh=coarse"],
        ["+experiment=demo", "hydra.searchpath=[file://extra]", "penalty=mine"],
        ["+experiment=demo,seeds", "phantom=geometry", "noise.seed=0,1", "name=Søren's 1.10"],
        ["+experiment=my studies/a.yaml", "report.columns=[e_L1,PSNR]", "+solver.petsc.ksp_type=cg"],
    ],
)
def test_the_command_of_a_studys_run_makes_that_run_alone(planned, given):
    Path("extra/penalty").mkdir(parents=True)
    Path("extra/penalty/mine.yaml").write_text("_target_: aet.L2")
    Path("my studies").mkdir()
    Path("my studies/a.yaml").write_text(
        "p: 1.5\nhydra: {mode: MULTIRUN, sweeper: {params: {noise.seed: '0,1'}}}"
    )
    run = planned(*given)[-1]
    program, command, *overrides = shlex.split(run.command)
    again = composed(*overrides)
    assert (program, command, again.identity, again.config) == ("aet", "run", run.identity, run.config)
    assert overrides[-1] == "hydra.mode=RUN"


def test_a_run_that_failed_says_why_and_how_to_try_again(cli):
    assert cli("run", *with_faults(), "method.fault=raise").status == 1
    (run,) = stored_runs("runs")
    note = run.data.tags[NOTE]
    assert run.data.tags["verdict"] == "FAILED" and as_text(run.data.tags["error"]) in note
    assert "aet run --config-dir=own method=faulty" in note and "aet rerun" not in note


@pytest.mark.parametrize(
    ("stop_reason", "severity", "verdict"),
    [
        ("discrepancy", "warning", "fits"),
        ("converged", "poor_fit", "POOR FIT"),
        ("stalled", "note", "NOT CONVERGED"),
        ("max_sweeps", "poor_fit", "POOR FIT, NOT CONVERGED"),
        ("diverged", "poor_fit", "DIVERGED"),
    ],
)
def test_verdicts(stop_reason, severity, verdict):
    findings = (Finding("some", severity, "words"),)
    assert LoggedRun("id", stop_reason, has_result=True, findings=findings).verdict == verdict


def test_many_long_findings_leave_room_for_the_commands():
    findings = [Finding("input", "warning", f"{number} " + "<*> " * 200) for number in range(6)]
    tags = finding_tags(findings) | {"stop_reason": "discrepancy", "aet.command": "aet run " + "x" * 1900}
    run = SimpleNamespace(
        info=SimpleNamespace(run_id="id", status="FINISHED"), data=SimpleNamespace(tags=tags)
    )
    note = run_tags(run)[NOTE]
    assert len(note) <= 5000 and "x" * 1900 in note and "5 more are in" in note
    assert "&lt;*&gt; &lt;*&gt;" in MarkdownIt().render(note)


def test_in_a_folder_without_a_store_the_dashboard_makes_none(cli, project):
    Path("mlflow.db").unlink()
    assert_refused(cli("ui"), "no runs here", str(project))
    assert not list(project.iterdir())
