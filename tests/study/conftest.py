import shutil
import subprocess

import pytest
from helpers import finish, start
from lab import RUN_STUDY, write_lab


@pytest.fixture(autouse=True)
def one_job_at_a_time(monkeypatch):
    """joblib then stays in this process, which has MLflow loaded."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(scope="session")
def finished_study(tmp_path_factory, empty_store, isolated_environment):
    folder = tmp_path_factory.mktemp("finished")
    shutil.copy(empty_store, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_lab()
        done = finish(start(*RUN_STUDY))
    assert done.status == 0, done.err
    return folder


@pytest.fixture
def study(project, finished_study):
    """The project has the study `mine` of lab.py, with its hard links."""
    subprocess.run(["cp", "-a", f"{finished_study}/.", project], check=True)
