"""The benchmarks use internal modules, so a change there must not leave them behind."""

import importlib

import numpy as np
import pytest
from helpers import COARSE, ROOT


@pytest.fixture(autouse=True)
def on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


@pytest.mark.parametrize("name", ["speed", "ranks", "large", "accuracy", "calibrate_alpha"])
def test_each_script_loads(name):
    assert callable(importlib.import_module(name).main)


def test_the_plain_step_solves_the_same_problem():
    plain = importlib.import_module("plain_dolfinx").PlainStep(COARSE.build())
    assert np.median(plain.power.x.array) == pytest.approx(0.25, rel=0.01)
