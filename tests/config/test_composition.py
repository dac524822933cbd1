"""From overrides and YAML files to checked runs."""

from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, assert_refused, composed, stored_runs

import aet


def test_a_sweeps_axes_may_be_lists_and_mistakes_are_explained(cli, planned):
    Path("a.yaml").write_text(
        "hydra: {sweeper: {params: {method: [tpg, landweber], noise.level: [0.1, 2%]}}}"
    )
    titles = [run.title for run in planned("+experiment=a.yaml")]
    assert titles == [
        f"geometry l1 {method} {level}%" for method in ("tpg", "landweber") for level in (10, 2)
    ]
    for text, hint in [
        ("method: [tpg]", "hydra.sweeper.params"),
        ("defaults: [mesh: coarse]", "override /mesh"),
    ]:
        Path("a.yaml").write_text(text)
        assert_refused(cli("sweep", "a.yaml"), "a.yaml", hint)


BENCHMARKS = ("benchmark", "benchmark_tuning")


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_shipped_sweep_composes(planned, path):
    sizes = {"tables": 32, "quick": 4, "limited_angle": 12, "seeds": 16, "shootout": 24}
    one_case = ["phantom=brain", "noise.level=0.02"]
    brain = ["phantom=brain"]
    fewer = {"seeds": ["noise.seed=3"], "quick": one_case, "shootout": brain, "electrodes": brain}
    fewer |= {name: ["phantom.seed=0"] for name in ("priors", "priors_holdout")}
    fewer |= {name: ["phantom.seed=0", "phantom.kind=mixed", "method=tpg"] for name in BENCHMARKS}
    fewer = (fewer | {"ultrasound": ["data.two_step=true"]}).get(path.stem, [])
    runs = planned(f"+experiment={path.stem}", *fewer)
    assert len({run.title for run in runs}) == len(runs)
    assert len(runs) == sizes.get(path.stem, len(runs)) > 1
    assert {run.config.name for run in runs} == {path.stem}

    as_printed = path.stem in ("tables", "seeds", "mesh_study", "beta", "truth")
    for config in (run.config for run in runs):
        assert config.build("data").include_model_error == ("always" if as_printed else "auto")
        if config.choices["method"] == "tpg":
            assert config.build("method") == (aet.TPG(safeguard=30, coast=True) if as_printed else aet.TPG())
        if config.choices["penalty"] == "tv" and path.stem != "beta":
            assert replace(config.build("penalty"), edges=None) == (
                aet.TV(beta=1) if as_printed else aet.TV()
            )


def test_the_papers_setting_yields_to_overrides_and_suits_any_part(project):
    def built(*overrides):
        return composed("setting=paper", *overrides).config

    assert built("method.safeguard=7").build("method") == aet.TPG(safeguard=7, coast=True)
    assert built("method=variational", "penalty=tv").build("method") == aet.Variational()
    Path("data.npz").write_text("read only by the worker")
    assert built("data=file", "data.path=data.npz").build("data") == aet.Measurements(path="data.npz")


def test_the_configs_and_the_python_api_have_the_same_defaults(project):
    def built(*overrides):
        return composed(*overrides).config

    default, other = (
        built(),
        built("method=variational", "penalty=tv", "noise=impulse", "currents=limited", "mesh=ball"),
    )
    parts = ("mesh", "currents", "noise", "penalty", "method")
    assert [default.build(part) for part in parts] == [
        aet.Disk(),
        aet.LinearCurrents(),
        aet.Gaussian(),
        aet.L1(),
        aet.TPG(),
    ]
    assert [other.build(part) for part in parts] == [
        aet.Ball(),
        aet.LimitedCurrents(),
        aet.Impulse(),
        aet.TV(),
        aet.Variational(),
    ]
    assert (default.stop, default.bounds, default.solver) == (aet.Stop(), aet.Bounds(), aet.Solver())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_configs_saved_on_windows(project, encoding):
    Path("own/noise").mkdir(parents=True)
    text = "# @package _global_\r\nnoise:\r\n  _target_: aet.Gaussian\r\n  level: 0,03\r\n  seed: 4\r\n"
    Path("own/noise/mine.yaml").write_bytes(text.encode(encoding))
    Path("étude 1.yaml").write_bytes("stop:\r\n  tau: 1.5\r\n".encode(encoding))
    config = composed("noise=mine", "+experiment=étude 1.yaml", folder="own").config
    assert (config.build("noise"), config.stop.tau, config.name) == (aet.Gaussian(0.03, 4), 1.5, "étude 1")


@pytest.mark.parametrize("flag", ["--config-dir", "--config-path"])
def test_the_users_configs_win_over_shipped_ones_of_the_same_name(cli, flag):
    Path("own/method").mkdir(parents=True)
    Path("own/config.yaml").write_text("mesh: {_target_: aet.Disk, size: 0.035}\nstop: {tau: 1.2}\n")
    Path("own/method/tpg.yaml").write_text("_target_: aet.TPG\nstep: 0.5\n")

    def shown(*overrides):
        done = cli("run", flag, "own", "--cfg", "job", *overrides)
        assert done.status == 0, done.err
        config = yaml.safe_load(done.out)
        return config["mesh"]["size"], config["method"]["step"], config["stop"]["tau"]

    assert shown() == (0.035, 0.5, 1.2)
    assert shown("mesh=fine", "method=landweber", "stop.tau=2") == (0.0033, 1.8, 2)


def test_a_run_uses_the_shadowing_config_and_its_own_config_repeats_it(cli):
    Path("own/method").mkdir(parents=True)
    Path("own/method/tpg.yaml").write_text("_target_: aet.TPG\nstep: 0.5\n")
    assert cli("run", "-cd", "own", "mesh=coarse", "noise.level=8%", "hydra.run.dir=out").status == 0
    (run,) = stored_runs("runs")
    assert run.data.params["method.step"] == "0.5"
    again = composed(folder="out").config
    assert (again.build("method"), again.build("mesh")) == (aet.TPG(step=0.5), aet.Disk(0.035))
    assert again.build("noise") == aet.Gaussian(0.08)


def test_a_sweep_over_experiments(planned):
    Path("experiments").mkdir()
    for name, tau in (("a", 1.1), ("b", 1.2)):
        Path(f"experiments/{name}.yaml").write_text(f"stop: {{tau: {tau}}}")
    assert [(run.config.name, run.config.stop.tau) for run in planned("+experiment=a,b")] == [
        ("a", 1.1),
        ("b", 1.2),
    ]
    assert [(run.config.name, run.config.choices["method"]) for run in planned("+experiment=demo,a")] == [
        ("demo", "landweber"),
        ("demo", "tpg"),
        ("a", "tpg"),
    ]


@pytest.mark.parametrize("name", ["2026_12_20", "1.10", "x.yaml", "007", "1e3", "true", "l'été, 2"])
def test_a_name_stays_as_typed(project, name):
    assert composed(f"name={name}").config.name == name


def test_a_part_may_be_deleted_and_given_by_its_keys(project):
    assert composed("~penalty", "+penalty._target_=aet.L2").config.build("penalty") == aet.L2()
