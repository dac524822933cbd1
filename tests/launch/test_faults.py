"""Real processes, killed and starved of their files."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import (
    BIN,
    SERIAL,
    assert_refused,
    finish,
    hanging,
    in_own_mounts,
    result,
    start,
    statuses,
    stored_runs,
    wait_for,
    with_faults,
    workers_in,
)

from aet.base.files import atomic
from aet.store.backend import Store


def sigma(folder):
    return np.load(Path(folder, "fields.npz"))["sigma"]


@pytest.mark.slow
def test_a_killed_sweep_goes_on_to_the_tables_of_an_unbroken_one(cli, project):
    arguments = ["demo", *with_faults(), "penalty=tv", "noise.level=0.04,0.02", "hydra.launcher.n_jobs=2"]
    Path("hang").touch()
    sweep = start("sweep", *arguments)
    hanging(2)
    wait_for(lambda: statuses("demo") == ["RUNNING"] * 2)
    assert cli("run", "mesh=coarse", "stop.max_sweeps=1").status == 0
    assert statuses("demo") == ["RUNNING"] * 2, "the live runs of another sweep are left alone"
    os.killpg(sweep.pid, signal.SIGKILL)
    finish(sweep)
    wait_for(lambda: not workers_in(project), timeout=10)

    Path("hang").unlink()
    again = cli("sweep", *arguments[:-1], SERIAL)
    assert again.status == 0 and again.err.count("checkpoint at sweep 4") == 2
    assert statuses("demo") == ["FINISHED", "FINISHED", "KILLED", "KILLED"]
    assert cli("run", "-m", *arguments[1:-1], SERIAL, "name=unbroken").status == 0

    def curves(name):
        finished = [run for run in stored_runs(name) if run.info.status == "FINISHED"]
        history = Store().client.get_metric_history
        return {
            run.info.run_name: sorted((each.step, each.value) for each in history(run.info.run_id, "e_L1"))
            for run in finished
        }

    assert curves("demo") == curves("unbroken")
    table = pd.read_csv("results/demo/table_tv.csv")
    assert list(table.e_L1) == pytest.approx(
        [curves("unbroken")[f"geometry tv faulty {level}"][-1][1] for level in ("4%", "2%")]
    )


@pytest.mark.slow
def test_a_killed_rank_hangs_nothing_and_any_rank_count_goes_on(cli, project):
    arguments = ["run", *with_faults(), "solver.tolerance=1e-10", "save_every=2"]
    Path("hang").touch()
    run = start(*arguments, "ranks=2")
    os.kill(hanging(2)[0], signal.SIGKILL)
    done = finish(run, timeout=60)
    assert done.status == 1 and "run.log" in done.err
    assert not workers_in(project) and statuses("runs") == ["KILLED"]

    Path("hang").unlink()
    (checkpoint,) = Path(".aet").rglob("checkpoints/*/*.npz")
    whole = checkpoint.read_bytes()
    assert "checkpoint at sweep 4" in cli(*arguments, "hydra.run.dir=continued").err
    assert json.loads(Path("continued/provenance.json").read_text())["mixed_arithmetic"]
    assert not checkpoint.exists() and Path("continued/iterates/sweep_000002.vtu").exists()
    checkpoint.write_bytes(whole[: len(whole) // 2])
    assert "is damaged" in cli(*arguments, "hydra.run.dir=unbroken").err
    assert result("continued")["steps"] == result("unbroken")["steps"]
    np.testing.assert_allclose(sigma("continued"), sigma("unbroken"), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGINT)],
)
def test_a_signal_stops_every_rank_and_marks_the_runs_killed(project, send, number):
    Path("hang").touch()
    shape = ["noise.seed=1,2,3", "hydra.launcher.n_jobs=2"] if number == signal.SIGTERM else ["ranks=2"]
    sweep = start("run", "-m", *with_faults(), *shape)
    hanging(2)
    running = 2 if number == signal.SIGTERM else 1
    wait_for(lambda: statuses("runs") == ["RUNNING"] * running)
    send(sweep.pid, number)
    done = finish(sweep, timeout=30)
    assert done.status == 1 and "Traceback" not in done.err
    wait_for(lambda: not workers_in(project), timeout=3)
    assert statuses("runs") == ["KILLED"] * running


def test_a_stop_signal_within_exec_leaves_the_exit_status_alone(project):
    """Importing runs such code, for each dataclass."""
    Path("stopped.py").write_text(
        "import contextlib, signal\n"
        "from aet.base.stopping import stoppable\n"
        "with contextlib.suppress(KeyboardInterrupt), stoppable():\n"
        "    exec('signal.raise_signal(signal.SIGTERM)')\n"
    )
    assert subprocess.run([sys.executable, "-m", "stopped"], check=False).returncode == 0


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_stop_signal_is_not_lost_in_a_weakref_callback(project, name):
    done = finish(start("run", "-m", *with_faults(), f"method.fault=hang,{name}"), timeout=30)
    assert done.status == 1 and done.err.splitlines()[-1].startswith("interrupted")
    assert "Traceback" not in done.err and not workers_in(project)


def test_the_next_command_clears_only_the_litter_of_dead_processes(cli):
    leave = (
        "import os; from aet.base.files import *; a = atomic(Path('{}')); a.__enter__().touch(); os._exit(0)"
    )
    for path in ("data.npz", ".aet/checkpoints/runs/a.npz", "results/runs/runs.csv"):
        subprocess.run([sys.executable, "-c", leave.format(path)], check=True)
    with atomic(Path("mine.npz")) as live:
        live.touch()
        assert len(list(Path().rglob(".aet-*"))) == 4
        cli("report", "runs")
        assert list(Path().rglob(".aet-*")) == [live]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "sweep demo"])
def test_a_command_leaves_only_a_live_process_its_openmp_marker(project, command):
    dead = subprocess.Popen(["true"])
    dead.wait()
    stale, live = (f"__KMP_REGISTERED_LIB_{pid}_0" for pid in (dead.pid, os.getpid()))
    prepare = f"mount -t tmpfs none /dev/shm; touch /dev/shm/{stale} /dev/shm/{live}"
    # joblib's resource tracker outlives the command by a moment. Reading the output to its end waits for it.
    aet = f"output=$({BIN / 'aet'} {command} mesh=coarse 2>&1)"
    done = in_own_mounts(f'{prepare}; {aet} && ls /dev/shm || echo "$output" >&2')
    assert [name for name in done.stdout.split() if "KMP" in name] == [live], done.stderr


@pytest.mark.slow
def test_a_failed_run_costs_only_itself_and_finished_ones_are_skipped(cli):
    command = ["run", "-m", *with_faults(), "method.fault=raise,none", SERIAL]
    done = cli(*command, "ranks=2")
    assert done.status == 1 and statuses("runs") == ["FAILED", "FINISHED"]
    summary = done.err.splitlines()[-1]
    assert summary.startswith("FAILED geometry l1 faulty") and "on purpose" in summary
    assert "Traceback" in Path(summary.rpartition("see ")[2]).read_text()

    command[-2] = "method.fault=none"
    assert "skipping 1 of 1" in cli(*command).err and len(statuses("runs")) == 2
    assert cli(*command, "--force").status == 0 and len(statuses("runs")) == 3


def test_a_hung_run_ends_at_its_time_limit(cli, project):
    done = cli("run", *with_faults(), "method.fault=hang", "time_limit=2")
    assert done.status == 1 and "time_limit" in done.err
    assert statuses("runs") == ["KILLED"] and not workers_in(project)


@pytest.mark.slow
def test_a_sweep_outlives_the_death_of_a_launchers_process(project):
    Path("hang").touch()
    sweep = start("run", "-m", *with_faults(), "noise.seed=1,2", "hydra.launcher.n_jobs=2")
    launcher_process = psutil.Process(hanging(2)[0]).parent().parent()
    launcher_process.kill()
    Path("hang").unlink()
    assert finish(sweep).status == 0
    assert statuses("runs").count("FINISHED") == 2 and "RUNNING" not in statuses("runs")


@pytest.mark.slow
def test_a_result_that_outlives_its_launchers_process_is_logged_once(project):
    Path("hang").touch()
    sweep = start("run", "-m", "--force", *with_faults(), "hydra.launcher.n_jobs=2", "hydra.sweep.dir=out")
    launcher_process = psutil.Process(hanging()[0]).parent().parent()
    launcher_process.suspend()
    Path("hang").unlink()
    wait_for(Path("out/0/result.json").exists)
    launcher_process.kill()
    assert finish(sweep).status == 0
    assert statuses("runs") == ["FINISHED"]


@pytest.mark.slow
def test_a_sweep_outlives_the_process_that_forks_its_workers(project):
    Path("hang").touch()
    sweep = start("run", "-m", *with_faults(), "noise.seed=1,2", SERIAL)
    psutil.Process(hanging()[0]).parent().kill()
    Path("hang").unlink()
    assert finish(sweep).status == 0 and statuses("runs") == ["FINISHED"] * 2


@pytest.mark.slow
def test_a_forked_worker_finds_the_slow_libraries_loaded(cli, monkeypatch):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import atexit, os, pathlib, sys\n"
        "def watch():\n"
        "    warm = set(sys.modules)\n"
        "    atexit.register(lambda: pathlib.Path('late').write_text(' '.join(set(sys.modules) - warm)))\n"
        "os.register_at_fork(after_in_child=watch)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()), prepend=os.pathsep)
    monkeypatch.setenv("PETSC_OPTIONS", "-log_view")  # for which the worker must end in the ordinary way
    for _ in range(2):  # the first may mesh and compile
        assert cli("run", "mesh=coarse", "hydra.run.dir=out").status == 0
    assert "KSPSolve" in Path("out/run.log").read_text()
    late = {name.partition(".")[0] for name in Path("late").read_text().split()}
    assert late and not late & {"dolfinx", "petsc4py", "scipy", "skimage", "matplotlib", "pandas", "hydra"}


def test_a_run_leaves_nothing_in_the_next_ones_process(cli):
    Path("leaky.py").write_text(
        "import aet, numpy\n"
        "def phantom(points):\n"
        "    numpy.runs = getattr(numpy, 'runs', 0) + 1\n"
        "    return numpy.full(len(points), float(numpy.runs))\n"
        "def make(name):\n"
        "    return phantom\n"
    )
    own = ["phantom._target_=leaky.make", "mesh=coarse", "hydra.sweep.dir=out"]
    assert cli("run", "-m", *own, "noise.seed=1,2", SERIAL).status == 0
    assert [np.load(f"out/{number}/fields.npz")["sigma_true"].max() for number in (0, 1)] == [1, 1]


@pytest.mark.slow
def test_two_sweeps_start_together_on_an_empty_store_and_cold_caches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cold = os.environ | {"AET_CACHE": str(tmp_path / "cache"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    sweeps = [
        start("run", "-m", "mesh=coarse", f"noise.seed={seeds}", SERIAL, env=cold) for seeds in ("0,1", "1,0")
    ]
    assert [finish(sweep).status for sweep in sweeps] == [0, 0]
    assert statuses("runs") == ["FINISHED"] * 2


def test_a_failed_write_loses_no_result(cli):
    Path("out/fields.vtu/in the way").mkdir(parents=True)
    assert cli("run", "mesh=coarse", "hydra.run.dir=out").status == 1
    solved = len(Path("out/history.csv").read_text().splitlines()) - 2
    done = cli("run", "mesh=coarse", "hydra.run.dir=elsewhere")
    assert done.status == 0 and f"checkpoint at sweep {solved}" in done.err
    assert result("elsewhere")["n_delta"] == solved
    np.testing.assert_array_equal(sigma("elsewhere"), sigma("out"))


def test_a_moved_project_keeps_its_runs_and_repeats_them(cli, project, monkeypatch):
    assert cli("run", *with_faults(), "hydra.run.dir=out").status == 0
    run_id = result("out")["run_id"]
    monkeypatch.chdir(shutil.copytree(project, project.with_name("moved")))
    shutil.rmtree(project / "mlruns")
    assert Path(Store().client.download_artifacts(run_id, "picture.png", ".")).exists()

    done = cli("rerun", run_id, "--ranks", "2")
    assert done.status == 0, done.err
    assert "ranks: 1 -> 2" in done.out and "agree within" in done.out and "faulty.Faulty" in done.err

    (stored,) = Path("mlruns").glob(f"*/{run_id}/artifacts")
    (stored / "result.json").write_text(json.dumps(result(stored) | {"e_L1": 1.1 * result(stored)["e_L1"]}))
    done = cli("rerun", run_id)
    assert done.status == 1 and done.out.count("DIFFERS") == 1

    for target in ("os.mkdir", "faulty.os.mkdir", "aet.base.files.os.mkdir"):
        config = Path("out/config.yaml").read_text().replace("faulty.Faulty", target)
        (stored / "config.yaml").write_text(config)
        assert_refused(cli("rerun", run_id), target, "--trust")
