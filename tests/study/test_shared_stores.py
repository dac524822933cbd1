"""A study's whole life in PostgreSQL and on a tracking server."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import assert_refused, free_port, statuses
from lab import RUN_STUDY, files_below, members, set_step, write_lab
from servers import SECRET, postgresql, proxy, serving

pytestmark = pytest.mark.slow


@contextmanager
def server(home, refusal=lambda method, path: None):
    home.mkdir()
    Path("mlflow.db").rename(home / "mlflow.db")
    port = free_port()
    with serving(port, home), proxy(port, refusal) as address:
        yield address.replace("://", f"://ada:{SECRET}@")


@pytest.fixture(autouse=True)
def credentials_end_with_the_test(monkeypatch):
    for name in ("USERNAME", "PASSWORD"):
        monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", "")


@pytest.mark.parametrize("kind", ["postgresql", "server"])
def test_a_study_is_found_repeated_exported_and_deleted(cli, tmp_path, monkeypatch, kind):
    write_lab()
    requests = []
    home = tmp_path / "server"
    with (
        postgresql() if kind == "postgresql" else server(home, lambda *each: requests.append(each)) as address
    ):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        assert cli(*RUN_STUDY).status == 0
        uploads = [path for method, path in requests if method == "PUT" and "/kept/" in path]
        assert len(uploads) == (5 if kind == "server" else 0)
        assert cli("list").out.splitlines()[1].split()[:3] == ["mine", "2", "0"]
        run_id = cli("list", "mine", "method=careful").out.splitlines()[1].split()[0]
        assert "lab/steps.py as " in cli("show", run_id[:8]).out
        monkeypatch.setenv("COMP_LINE", "aet delete m")
        assert cli("-sc", "query=bash").out.split() == ["mine"]

        set_step("0.5")
        Path("tank.vtu").unlink()
        assert_refused(cli("rerun", run_id, "--kept"), "--trust")
        assert "the results are identical" in cli("rerun", run_id, "--kept", "--trust").out
        assert cli("export", "mine").status == 0
        content = b"".join(members("mine.zip").values())
        assert SECRET.encode() not in content and b"127.0.0.1" not in content

        assert cli("delete", "mine", "--yes").status == 0
        assert statuses("reruns") == ["FINISHED"] and "mine" not in cli("list").out
        assert cli("delete", "reruns", "--yes").status == 0
        assert not any(map(files_below, ["mlruns", "multirun", "outputs", ".aet/kept", home / "artifacts"]))
        assert "2 identical" in cli("rerun", "mine.zip", "--trust").out


def test_a_kept_file_that_the_server_refuses_does_not_hold_the_result_back(cli, tmp_path, monkeypatch):
    write_lab()
    with server(tmp_path / "server", lambda method, path: 413 if "/kept/" in path else None) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        done = cli(*RUN_STUDY, "method=tpg")
        assert "recorded by its hash alone" in done.err and statuses("mine") == ["FINISHED"]
