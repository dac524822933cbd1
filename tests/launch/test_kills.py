"""A small sweep, killed or stopped at random moments until it has been hit 50 times."""

import os
import random
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import finish, start, stored_runs, wait_for

pytestmark = pytest.mark.kills

SWEEP = ["sweep", "demo", "mesh=coarse", "penalty=l1,tv", "checkpoint_every=3", "save_every=7"]
BLOWS = {
    "Ctrl-C": lambda sweep, _: os.killpg(sweep.pid, signal.SIGINT),
    "SIGTERM": lambda sweep, _: sweep.terminate(),
    "SIGTERM to the group": lambda sweep, _: os.killpg(sweep.pid, signal.SIGTERM),
    "SIGKILL": lambda sweep, _: sweep.kill(),
    "SIGKILL to the group": lambda sweep, _: os.killpg(sweep.pid, signal.SIGKILL),
    "SIGKILL to all": lambda sweep, _: kill([sweep, *family(sweep)]),
    "SIGKILL to a descendant": lambda sweep, draw: kill((each := family(sweep))[int(draw * len(each)) :][:1]),
}


def family(sweep):
    return psutil.Process(sweep.pid).children(recursive=True)


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def processes_in(folder):
    found = psutil.process_iter(["cwd", "status"])
    alive = [each for each in found if each.info["status"] != psutil.STATUS_ZOMBIE]
    return [each for each in alive if each.info["cwd"] == str(folder) and each.pid != os.getpid()]


def results():
    """Of the FINISHED runs, with no title twice."""
    runs = [run for run in stored_runs("demo") if run.info.status != "KILLED"]
    assert {run.info.status for run in runs} <= {"FINISHED", "FAILED"}
    found = {}
    for run in (run for run in runs if run.info.status == "FINISHED"):
        assert run.info.run_name not in found
        (fields,) = Path("mlruns").glob(f"*/{run.info.run_id}/artifacts/fields.npz")
        iterates = sorted(path.name for path in fields.parent.glob("iterates/*"))
        scores = [run.data.metrics[name] for name in ("n_delta", "steps", "e_L1", "residual")]
        found[run.info.run_name] = (np.load(fields)["sigma"].tobytes(), iterates, scores)
    return found


def litter(folder):
    """What a sweep leaves besides its results and caches. Lock files are empty, and are kept on purpose."""
    kept = ("mlflow.db", "mlruns", "multirun", "results", "cache", "locks", "home", "kept", "remembered")
    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    scratch = list(folder.rglob(".aet-*"))
    return scratch + [path for path in files if path.suffix != ".lock" and not set(path.parts) & set(kept)]


@pytest.mark.parametrize(("ranks", "blows"), [(1, 35), (2, 15)])
def test_a_battered_sweep_ends_like_an_unbroken_one(tmp_path, monkeypatch, ranks, blows):
    def enter(name):
        (folder := tmp_path / name / "tmp").mkdir(parents=True)
        monkeypatch.chdir(folder.parent)
        monkeypatch.setenv("TMPDIR", str(folder))
        monkeypatch.delenv("AET_CACHE", raising=False)
        return folder.parent

    command, shared_memory = [*SWEEP, f"ranks={ranks}"], set(Path("/dev/shm").iterdir())
    enter("unbroken")
    began = time.monotonic()
    assert finish(start(*command)).status == 0
    seconds, unbroken = time.monotonic() - began, results()
    assert len(unbroken) == 4

    chance, dealt = random.Random(f"{os.environ.get('SEED', 0)} {ranks}"), Counter()
    while dealt.total() < blows:
        folder = enter(f"battered {dealt.total()}")
        while dealt.total() < blows:
            blow, moment, draw = chance.choice([*BLOWS]), chance.uniform(0.3, 0.6 * seconds), chance.random()
            sweep = start(*command)
            with suppress(subprocess.TimeoutExpired):
                sweep.communicate(timeout=moment)
                break
            BLOWS[blow](sweep, draw)
            dealt[blow] += 1
            done = finish(sweep, timeout=120 if "descendant" in blow else 15)
            print(f"{blow} after {moment:.1f} s: status {done.status}", flush=True)
            if "SIGKILL" not in blow:
                assert "Traceback" not in done.err, done.err
                # Once it has given its summary, there is nothing left to stop.
                assert done.err.splitlines()[-1].startswith(("interrupted", "runs: ")), done.err
                assert done.status != 0 or "runs: " in done.err
            wait_for(lambda folder=folder: not processes_in(folder), timeout=10)
        done = finish(start(*command))
        assert done.status == 0, done.err
        assert results() == unbroken
        wait_for(lambda folder=folder: not processes_in(folder), timeout=10)
        assert not litter(folder) and set(Path("/dev/shm").iterdir()) <= shared_memory
