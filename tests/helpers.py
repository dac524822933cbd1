import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

import aet
from aet.cli.progress import Lines
from aet.launch.application import Application
from aet.store.backend import Store

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
COARSE = aet.Disk(0.035)
TIGHT = aet.Solver(tolerance=1e-11)
SERIAL = "hydra/launcher=basic"


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@contextmanager
def forgetting_users_modules(folder):
    """As a new process would."""
    path = list(sys.path)
    try:
        yield
    finally:
        sys.path[:] = path
        for name, module in list(sys.modules.items()):
            if module and str(vars(module).get("__file__")).startswith(str(folder)):
                del sys.modules[name]


def composed(*overrides, folder=None):
    return Application(overrides, [folder] if folder else [], Lines()).compose()


def start(*arguments, **options):
    """The installed command, as a process group of its own."""
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job, such as this test run, passes on that Ctrl-C is ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([BIN / "aet", *map(str, arguments)], start_new_session=True, **options)
    finally:
        signal.signal(signal.SIGINT, inherited)


def finish(process, timeout=240):
    out, err = process.communicate(timeout=timeout)
    return Finished(process.returncode, out, err)


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def by_code(result_or_data):
    return {each.code: each for each in result_or_data.findings}


def codes(result_or_data, severity=None):
    """The gravest first, for a result."""
    return [each.code for each in result_or_data.findings if severity in (None, each.severity)]


def stored_codes(folder):
    return [each["code"] for each in result(folder)["findings"]]


def stored_runs(name):
    store = Store()
    return store.runs(store.experiment_id(name))


def statuses(name):
    return sorted(run.info.status for run in stored_runs(name))


def workers_in(folder):
    """The live solver processes that work in this folder."""
    return [
        process
        for process in psutil.process_iter(["cwd", "cmdline", "status"])
        if process.info["cwd"] == str(folder)
        and "aet.worker" in (process.info["cmdline"] or ())
        and process.info["status"] != psutil.STATUS_ZOMBIE
    ]


def in_own_mounts(script):
    command = ["unshare", "--map-root-user", "--mount", "bash", "-c"]
    if subprocess.run([*command, "mount -t tmpfs none /mnt"], capture_output=True).returncode:
        pytest.skip("this system allows no mount namespaces")
    as_root = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return subprocess.run([*command, script], env=as_root, capture_output=True, text=True, timeout=200)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def with_faults():
    """Overrides for TPG that hangs or fails on cue; see faults/faulty.py."""
    shutil.copytree(ROOT / "tests/faults", "own", dirs_exist_ok=True)
    return ["--config-dir", "own", "method=faulty", "mesh=coarse", "checkpoint_every=4"]


def hanging(count=1):
    """Wait until this many ranks hang, and return their process ids."""
    found = wait_for(lambda: (paths := list(Path().glob("hanging-*")))[count - 1 :] and paths)
    return [int(path.name.partition("-")[2]) for path in found]


def typeset(path):
    """What pdflatex says of a file that it compiles with no box that is too wide or too tall."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-halt-on-error", path.name]
    done = subprocess.run(command, cwd=path.parent, stdin=subprocess.DEVNULL, capture_output=True)
    said = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Output written" in said, said
    assert "Overfull" not in said and "Float too large" not in said, said
    return said


def assert_refused(done, *words):
    assert done.status == 2, done.err
    errors = [line for line in done.err.splitlines() if line.startswith("error: ")]
    assert len(errors) == 1 and "Traceback" not in done.err, done.err
    assert all(word in errors[0] for word in words), errors[0]
