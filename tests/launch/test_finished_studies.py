"""A study that is given again is recognised without Hydra, but no edit goes unnoticed."""

import json
import os
from pathlib import Path

import pytest
from helpers import forgetting_users_modules
from hydra.core.config_store import ConfigStore

from aet.base.errors import InputError
from aet.cli.progress import Lines
from aet.config.invocation import Invocation
from aet.config.schema import OLD_HYDRA
from aet.config.sources import offer
from aet.launch.application import Application
from aet.launch.outcome import Outcome

SWEEP = "hydra:\n  sweeper:\n    params:\n      noise.seed: {}\n"
METHOD = "import aet\nimport helper\n\n\nclass Mine(aet.TPG):\n    pass\n"


@pytest.fixture
def study(project, monkeypatch):
    """Gives the sweep mine.yaml to a store that has every run it was ever handed. Returns two counts: of the
    runs that were composed, and of those that were launched."""
    Path("own/method").mkdir(parents=True)
    Path("own/method/mine.yaml").write_text("_target_: mine.Mine\nalpha: 3\n")
    Path("own/mine.py").write_text(METHOD)
    Path("own/helper.py").write_text("")
    Path("mine.yaml").write_text(SWEEP.format("0,1,2"))
    stored, launched = {}, []
    compose = Invocation.run

    def counted(*given):
        with open("composed", "a") as tally:  # other processes compose too
            tally.write(".")
        return compose(*given)

    def launch(batch, *_):
        jobs = [batch.jobs[number] for number in sorted(batch.jobs)]
        assert all(job.composed() and job.run.command and job.run.config_texts for job in jobs)
        launched.extend(jobs)
        stored.update({job.run.identity: None for job in jobs})
        return [Outcome(job.run.title, "finished") for job in jobs]

    monkeypatch.setattr(Invocation, "run", counted)
    monkeypatch.setattr("aet.launch.sweep.launch_batch", launch)
    monkeypatch.setattr("aet.launch.sweep.finished_runs", lambda *_: stored)
    monkeypatch.setattr(Outcome, "skipping", lambda title, _: Outcome(title, "skipped"))

    def call(*overrides):
        launched.clear()
        Path("composed").write_text("")
        with forgetting_users_modules(project):
            Application(["+experiment=mine.yaml", "method=mine", *overrides], ["own"], Lines()).start(True)
        return len(Path("composed").read_text()), len(launched)

    call.stored = stored
    return call


def test_only_the_runs_that_a_study_lacks_are_composed(study):
    assert study() == (3, 3)
    assert study() == (0, 0)
    Path("mine.yaml").write_text(SWEEP.format("0,1,2,3,4"))
    assert study() == (2, 2)
    study.stored.popitem()  # as if it was cut short, or the run was deleted
    assert study() == (1, 1)


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("own/method/mine.yaml", "_target_: mine.Mine\nalpha: 4\n"),
        ("own/noise/gaussian.yaml", "_target_: aet.Gaussian\nlevel: 0.03\nseed: 0\n"),
        ("own/config.yaml", "p: 1.5\n"),
        ("mine.yaml", "p: 1.5\n" + SWEEP.format("0,1,2")),
        ("own/helper.py", "EDITED = True\n"),
        ("shapes.csv", "circle,0,0,0.2,3\n"),
    ],
    ids=["config", "config in front of a shipped one", "main config", "sweep", "module", "input"],
)
def test_an_edit_is_noticed(study, path, text):
    Path("own/mine.py").write_text(METHOD + "    def __init__(self, alpha, table_path): pass\n")
    Path("shapes.csv").write_text("circle,0,0,0.2,2\n")
    assert study("+method.table_path=shapes.csv") == (3, 3)
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text)
    assert study("+method.table_path=shapes.csv") == (3, 3)


def test_a_config_that_code_has_stored_is_watched_too(study, monkeypatch):
    monkeypatch.setitem(ConfigStore.instance().repo, "penalty", {})  # so that no other test finds it
    for beta in (1, 2):
        offer("from_a_plugin", {"_target_": "aet.L1", "beta": beta}, group="penalty")
        assert study("penalty=from_a_plugin") == (3, 3)
    assert study("penalty=from_a_plugin") == (0, 0)


def test_a_grid_in_several_batches_is_remembered_whole(study):
    assert study("hydra.sweeper.max_batch_size=2") == (3, 3)
    assert study("hydra.sweeper.max_batch_size=2") == (0, 0)


def test_a_mistake_in_an_edit_gets_its_message(study):
    study()
    Path("own/helper.py").write_text("1 / 0\n")
    with pytest.raises(InputError, match=r"cannot import mine\.Mine"):
        study()


@pytest.mark.parametrize(
    ("path", "text", "values"),
    [
        ("own/method/mine.yaml", "_target_: mine.Mine\nalpha: ${oc.env:CHOICE}\n", ("3", "4")),
        (
            "mine.yaml",
            "defaults:\n  - override /mesh: ${oc.env:CHOICE}\n" + SWEEP.format("0,1,2"),
            ("coarse", "fine"),
        ),
    ],
    ids=["value", "choice"],
)
def test_a_config_that_reads_the_environment_is_always_composed(study, monkeypatch, path, text, values):
    if path == "mine.yaml" and not OLD_HYDRA:
        pytest.skip("only Hydra 1.3 lets a defaults list read the environment")
    Path(path).write_text(text)
    for value in values:
        monkeypatch.setenv("CHOICE", value)
        assert study() == (3, 3)


def test_a_config_from_hydras_own_search_path_is_always_composed(study):
    Path("shared/penalty").mkdir(parents=True)
    for beta in (1, 2):
        Path("shared/penalty/theirs.yaml").write_text(f"_target_: aet.L1\nbeta: {beta}\n")
        assert study(f"hydra.searchpath=['file://{os.path.abspath('shared')}']", "penalty=theirs") == (3, 3)


@pytest.mark.parametrize("text", ["", "[]", json.dumps({"basis": 1}), "\xff"])
def test_a_damaged_record_costs_only_time(study, text):
    study()
    (record,) = Path(".aet/remembered/mine").iterdir()
    record.write_text(text, encoding="latin-1")
    assert study() == (3, 0)
    assert study() == (0, 0)
