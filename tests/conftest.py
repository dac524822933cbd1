import os
import shutil
import sys

import pytest
from helpers import COARSE, Finished, forgetting_users_modules

import aet
from aet.base.environment import use_one_thread
from aet.base.transport import YIELD_WHILE_WAITING
from aet.cli.main import main
from aet.cli.progress import Lines
from aet.launch.application import Application
from aet.launch.outcome import Outcome
from aet.store.backend import Store

use_one_thread()


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    # Some tests start three ranks, whatever the machine.
    os.environ.update(PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe")
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1")
    # Even two ranks share their cores, with the test that runs beside them.
    os.environ.update(YIELD_WHILE_WAITING)
    os.environ["AET_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data(isolated_environment):
    return aet.simulate(aet.phantom("geometry"), COARSE, noise=aet.Gaussian(0.04))


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making the schema takes seconds, so most tests start from a copy."""
    folder = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Store().client.search_experiments()
    return folder / "mlflow.db"


@pytest.fixture
def project(tmp_path, monkeypatch, empty_store):
    folder = tmp_path / "mon projet é"
    folder.mkdir()
    shutil.copy(empty_store, folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def cli(project, monkeypatch, capfd):
    """The command's entry point in this process, which spares importing MLflow again. Workers are real."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["aet", *map(str, arguments)])
        capfd.readouterr()
        with forgetting_users_modules(project.parent):
            status = main()
        return Finished(status, *capfd.readouterr())

    return call


@pytest.fixture
def planned(project, monkeypatch):
    """The runs that a sweep hands to its launcher."""

    def call(*overrides):
        runs = []

        def record(batch, *_):
            runs.extend(batch.jobs[number].run for number in sorted(batch.jobs))
            return [Outcome(batch.jobs[number].run.title, "skipped") for number in sorted(batch.jobs)]

        monkeypatch.setattr("aet.launch.sweep.launch_batch", record)
        Application(overrides, [], Lines()).start(multirun=True)
        return runs

    return call


@pytest.fixture
def browser():
    from chromium import open_browser

    with open_browser() as driver:
        yield driver
