"""From overrides and YAML files to checked runs."""

from pathlib import Path

import pytest
from helpers import ROOT, assert_refused, composed

import aet
from aet.cli.progress import Lines
from aet.launch.application import Application
from aet.launch.outcome import Outcome


@pytest.fixture
def planned(project, monkeypatch):
    """The runs that a sweep hands to its launcher."""

    def call(*overrides):
        runs = []

        def record(batch, *_):
            runs.extend(batch.jobs[number].run for number in sorted(batch.jobs))
            return {job.key: Outcome(job.run.title, "skipped") for job in batch.jobs.values()}

        monkeypatch.setattr("aet.launch.sweep.launch_batch", record)
        Application(overrides, [], Lines()).start(multirun=True)
        return runs

    return call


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


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_shipped_sweep_composes(planned, path):
    sizes = {"tables": 32, "quick": 4, "limited_angle": 12, "seeds": 16, "shootout": 18}
    one_case = ["phantom=brain", "noise.level=0.02"]
    fewer = {"seeds": ["noise.seed=3"], "shootout": ["phantom=brain"], "quick": one_case}.get(path.stem, [])
    runs = planned(f"+experiment={path.stem}", *fewer)
    assert len({run.title for run in runs}) == len(runs)
    assert len(runs) == sizes.get(path.stem, len(runs)) > 1
    assert {run.config.name for run in runs} == {path.stem}

    as_printed = path.stem in ("tables", "seeds", "mesh_study", "beta", "truth")
    for config in (run.config for run in runs):
        assert config.data["include_model_error"] == ("always" if as_printed else "auto")
        if config.choices["method"] == "tpg":
            assert config.build("method") == (aet.TPG(safeguard=30, coast=True) if as_printed else aet.TPG())
        if config.choices["penalty"] == "tv" and path.stem != "beta":
            assert config.build("penalty") == (aet.TV(beta=1) if as_printed else aet.TV())


def test_the_papers_setting_yields_to_overrides_and_suits_any_part(project):
    def built(*overrides):
        return composed("+setting=paper", *overrides).config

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
