import contextlib

import pytest
from studies import new_study, study_of_format_1


@pytest.fixture(scope="session", params=[new_study, study_of_format_1], ids=["new", "format 1"])
def made(request, tmp_path_factory, isolated_environment):
    with contextlib.chdir(tmp_path_factory.mktemp("study")):
        return request.param()


@pytest.fixture
def study(made, monkeypatch):
    monkeypatch.chdir(made.folder)
    return made
