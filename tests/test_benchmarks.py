"""The benchmarks use internal modules, so a change there must not leave them behind."""

import importlib
import logging
import os
import re

import numpy as np
import pytest
from helpers import COARSE, ROOT

import aet
from aet.inverse import misfit, variational


@pytest.fixture(autouse=True)
def on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


@pytest.mark.parametrize(
    "name",
    [
        "study",
        "growth",
        "bare_study",
        "speed",
        "ranks",
        "large",
        "accuracy",
        "calibrate_alpha",
        "calibrate_priors",
        "priors",
    ],
)
def test_each_script_loads(name):
    assert callable(importlib.import_module(name).main)


def test_the_plain_step_solves_the_same_problem():
    plain = importlib.import_module("plain_dolfinx").PlainStep(COARSE.build())
    assert np.median(plain.power.x.array) == pytest.approx(0.25, rel=0.01)


def test_the_weighting_is_calibrated(capsys, monkeypatch):
    script = importlib.import_module("calibrate_weighting")
    tiny = {"DISK": COARSE, "EXPONENTS": (0.25, 1.0), "WEAKEST": (0.01,), "ARCS": (200,)}
    for name, value in tiny.items():
        monkeypatch.setattr(script, name, value)
    monkeypatch.setattr(script, "PHANTOMS", {"few ellipses": script.PHANTOMS["few ellipses"]})
    for module, name in ((variational, "EXPONENT"), (misfit, "WEAKEST")):  # to have them put back
        monkeypatch.setattr(module, name, getattr(module, name))
    script.main()
    gains = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[-2:]]
    assert np.isfinite(gains).all() and gains[0] != gains[1]


def test_false_alarms_are_counted(capsys, monkeypatch):
    script = importlib.import_module("false_alarms")
    monkeypatch.setattr(script, "DISK", aet.Disk(0.05))
    monkeypatch.setattr(logging.getLogger("aet"), "handlers", [])
    script.main(seeds="1")
    assert re.findall(r"(?m)^(.+): [01] of 1$", capsys.readouterr().out) == list(script.SOURCES)


@pytest.mark.slow
def test_the_uncertainty_map_is_timed(capsys, monkeypatch):
    script = importlib.import_module("uncertainty")
    monkeypatch.setattr(script, "CASES", {"tiny": ["mesh=coarse"]})
    monkeypatch.setattr(os, "environ", dict(os.environ))  # it unsets some
    script.main(rounds="1")
    assert re.fullmatch(r"tiny: [\d.]+ s, ([\d.]+) times; by round \1\n", capsys.readouterr().out)
