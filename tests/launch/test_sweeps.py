"""What a sweeper's batch goes through, with Hydra's basic sweeper and with Optuna's."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import (
    SERIAL,
    assert_refused,
    composed,
    finish,
    forgetting_users_modules,
    hanging,
    result,
    start,
    statuses,
    stored_runs,
    wait_for,
    with_faults,
)
from omegaconf import OmegaConf

from aet.config import identity, validation
from aet.config.composer import Composer
from aet.launch.outcome import Outcome
from aet.launch.plan import guess_seconds

OPTUNA = ["run", "-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=1", "mesh=coarse"]


@pytest.mark.slow
def test_optuna_gets_each_runs_score_and_a_skipped_runs_stored_one(cli):
    command = [*OPTUNA, "hydra.sweeper.n_trials=3", "hydra.sweeper.n_jobs=2", "noise.level=8%"]
    command.append("penalty.beta=interval(0.1,3)")
    done = finish(start(*command))
    assert done.status == 0, done.err
    runs = {float(run.data.params["penalty.beta"]): run.data.metrics for run in stored_runs("runs")}
    assert len({metrics["e_L1"] for metrics in runs.values()}) == 3

    def assert_best(printed, score, pick):
        found, beta = yaml.safe_load(printed), pick(runs, key=lambda beta: runs[beta][score])
        assert (found["best_params"]["penalty.beta"], found["best_value"]) == (beta, runs[beta][score])

    assert_best(done.out, "e_L1", min)
    again = cli(*command, "score=PSNR", "hydra.sweeper.direction=maximize")
    assert "3 skipped" in again.err and statuses("runs") == ["FINISHED"] * 3
    assert_best(again.out, "PSNR", max)


@pytest.mark.slow
def test_an_optimiser_is_told_when_the_data_have_no_truth_to_score_by(project, data):
    replace(data, sigma_true=None).save("blind.npz")
    command = [*OPTUNA, "hydra.sweeper.n_trials=1", "data=file", "data.path=blind.npz", SERIAL]
    assert_refused(finish(start(*command, "penalty.beta=interval(0.1,3)")), "no e_L1", "score=residual")


@pytest.mark.parametrize(("key", "worst"), [("e_L1", math.inf), ("PSNR", -math.inf)])
def test_a_diverged_run_never_wins_a_search(key, worst):
    assert Outcome("", "diverged", metrics={key: 0.5}).score(composed(f"score={key}").config) == worst


def test_the_longest_run_starts_first_and_folders_keep_the_sweepers_order(cli):
    command = ["run", "-m", "mesh=coarse", "noise.level=8%,4%", "hydra.sweep.dir=out", SERIAL]
    assert cli(*command).status == 0
    assert [run.data.params["noise_level"] for run in stored_runs("runs")] == ["0.04", "0.08"]
    assert [result(f"out/{number}")["noise_level"] for number in (0, 1)] == [0.08, 0.04]


def test_a_file_edited_while_its_run_waits_makes_another_run(project):
    np.save("a.npy", np.ones((2, 2)))
    waiting = composed("phantom=image", "phantom.path=a.npy")
    assert waiting.current() is waiting
    np.save("a.npy", np.ones((3, 3)))
    assert waiting.current().identity == composed("phantom=image", "phantom.path=a.npy").identity
    assert waiting.current().identity != waiting.identity


def test_each_run_is_checked_and_hashed_once(cli, monkeypatch):
    calls = []
    for module, name in ((validation, "check_pair"), (identity, "input_paths")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real, name=name: calls.append(name) or real(*a))
    for launch in ([], ["-m", SERIAL, "name=swept"]):
        calls.clear()
        assert cli("run", *launch, "mesh=coarse", "stop.max_sweeps=1").status == 0
        assert calls == ["check_pair", "input_paths"]


def test_sweeps_with_axes_are_all_checked_and_then_take_turns(cli):
    Path("own/experiment").mkdir(parents=True)
    for name, level in (("a", 0.08), ("b", 0.07), ("wrong", -1)):
        axes = f"hydra: {{sweeper: {{params: {{noise.level: [{level}]}}}}}}"
        Path(f"own/experiment/{name}.yaml").write_text(axes)
    common = ["-cd", "own", "mesh=coarse", "stop.max_sweeps=1"]
    assert_refused(cli("run", "+experiment=a,wrong", *common), "noise.level")
    assert not Path("multirun").exists()
    assert cli("run", "+experiment=a,b", *common).status == 0
    assert [run.data.params["noise_level"] for name in "ab" for run in stored_runs(name)] == ["0.08", "0.07"]


@pytest.mark.parametrize(
    "empty", [["method=glob(zz*)"], ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=0"]]
)
def test_an_empty_sweep_is_refused(cli, empty):
    assert_refused(cli("run", "-m", *empty), "no runs")


@pytest.mark.parametrize("extra", [[], ["hydra.job.chdir=true"], ["-m"]])
def test_a_refused_config_leaves_its_folder_as_it_was(cli, extra):
    Path("empty").mkdir()
    done = cli("run", "p=0.5", "hydra.run.dir=empty", "hydra.sweep.dir=empty", *extra)
    assert_refused(done, "p must be")
    assert len(done.err.splitlines()) == 1 and not list(Path("empty").iterdir())


@pytest.mark.parametrize("size", [None, 0, [1, 2]])
def test_the_guess_of_a_runs_length_takes_any_mesh_of_the_users(project, size):
    assert guess_seconds(replace(composed().config, mesh={"_target_": "own.Mesh", "size": size})) > 0


@pytest.mark.slow
def test_optuna_keeps_its_search_in_a_database_and_goes_on_with_it(project):
    import optuna

    search = [*OPTUNA, "hydra.sweeper.n_trials=1", "penalty.beta=interval(0.1,3)", SERIAL]
    for _ in range(2):
        done = finish(start(*search, "hydra.sweeper.storage=sqlite:///o.db", "hydra.sweeper.study_name=beta"))
        assert done.status == 0, done.err
    trials = optuna.load_study(study_name="beta", storage=f"sqlite:///{project}/o.db").trials
    assert len(trials) == 2 and all(0 < trial.value < 0.2 for trial in trials)
    Path("mlflow.db").rename("theirs.db")
    for name in (".aet/../mlflow.db", "theirs.db"):
        assert_refused(finish(start(*search, f"hydra.sweeper.storage=sqlite:///{name}")), "another database")


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_search_that_is_cut_short_goes_on_where_it_was(project, jobs):
    search = [*OPTUNA, *with_faults(), "hydra.sweeper.n_trials=5", f"hydra.sweeper.n_jobs={jobs}"]
    search += ["penalty.beta=interval(0.1,3)", "noise.level=4%"]
    first = start(*search)
    wait_for(lambda: list(Path().glob("multirun/*/*/*/result.json")))
    Path("hang").touch()
    hanging()
    wait_for(lambda: "FINISHED" in statuses("runs"))
    first.terminate()
    assert finish(first).status == 1
    Path("hang").unlink()
    assert statuses("runs").count("FINISHED") < 5

    resumed = finish(start(*search))
    assert resumed.status == 0 and re.search(r"runs: [1-4] finished, [1-4] skipped", resumed.err), resumed.err
    assert len(list(Path().glob("multirun/*/*/*/result.json"))) == 5, "none was made twice"
    runs = [run for run in stored_runs("runs") if run.info.status == "FINISHED"]
    assert len({run.data.params["penalty.beta"] for run in runs}) == len(runs) == 5
    assert yaml.safe_load(resumed.out)["best_value"] == min(run.data.metrics["e_L1"] for run in runs)


@pytest.mark.parametrize(
    "overrides",
    [
        ["method=tpg,landweber", "noise.seed=1,10", "stop.tau=1.1,'${p}'", "name=a,b"],
        ["noise.seed=1,2", "noise={seed:2}", "time_limit=null,5"],
        ["noise.seed=1,2", "solver.petsc=null", "++solver.petsc.ksp_type=cg"],
        ["noise.level=0.1,2%", "+launcher.x=1,2", "launcher.x=3,4", "~report.baseline", "++p=2,3"],
        ["noise.seed=1,2", "p=2,3", "hydra.job.config.override_dirname={kv_sep:_,exclude_keys:[p]}"],
    ],
    ids=["plain", "shadowed", "inside another", "added and deleted", "another form of names"],
)
def test_each_run_gets_the_config_that_hydra_would_compose(planned, monkeypatch, overrides):
    compose = Composer.compose

    def compared(self, given):
        own, hydras = compose(self, given), self._loader.load_sweep_config(self._master, list(given))
        assert OmegaConf.to_yaml(own) == OmegaConf.to_yaml(hydras)
        assert own.hydra.sweep.dir == hydras.hydra.sweep.dir and OmegaConf.is_struct(own)
        return own

    monkeypatch.setattr(Composer, "compose", compared)
    assert planned(*overrides)


@pytest.mark.slow
def test_a_job_on_any_core_has_hydras_folder_and_callbacks(project):
    Path("watch.py").write_text(
        "from pathlib import Path\nfrom hydra.experimental.callback import Callback\n\n"
        "class Watch(Callback):\n    def on_job_end(self, config, job_return, **_):\n"
        "        Path(config.hydra.runtime.output_dir, 'score').write_text(str(job_return.return_value))\n"
    )
    layout = ["hydra.sweep.dir=out", "hydra.sweep.subdir=${hydra.job.num}_${noise.seed}"]
    command = ["run", "-m", "mesh=coarse", "noise.seed=4,5,6", "+hydra.callbacks.watch._target_=watch.Watch"]
    done = finish(start(*command, *layout, "hydra.launcher.n_jobs=2"))
    assert done.status == 0, done.err
    for place in map(Path, ["out/0_4", "out/1_5", "out/2_6"]):
        assert float((place / "score").read_text()) == result(place)["e_L1"]
        assert yaml.safe_load((place / ".hydra/config.yaml").read_text())["noise"]["seed"] == int(
            place.name[-1]
        )


def test_a_users_part_is_not_checked_in_a_forked_process(planned):
    """Its threads would be missing there."""
    Path("threaded.py").write_text(
        "import os\nimport aet\n\ndef noise(level: float, seed: int):\n"
        "    print(os.getpid(), file=open('builders', 'a'), flush=True)\n"
        "    return aet.Gaussian(level, seed)\n"
    )
    with forgetting_users_modules(Path.cwd()):
        assert len(planned("noise._target_=threaded.noise", "noise.seed=0,1,2,3")) == 4
    assert set(Path("builders").read_text().split()) == {str(os.getpid())}
