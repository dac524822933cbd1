"""Each check on evidence that is written down here, without a solve."""

import importlib
import json
import pkgutil
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from helpers import ROOT

import aet
import aet.diagnosis
from aet.calibration.echoes import EchoMatch
from aet.calibration.instrument import Instrument
from aet.calibration.voltages import VoltageFit
from aet.data.drives.electrodes import Electrodes
from aet.diagnosis.calibration import calibration_checks
from aet.diagnosis.checks import Checks
from aet.diagnosis.coverage import Coverage, coverage_checks
from aet.diagnosis.data import Values, value_checks
from aet.diagnosis.echoes import echo_checks
from aet.diagnosis.ending import Ending, ending_checks
from aet.diagnosis.first_step import FirstStep, first_step_checks
from aet.diagnosis.fit import Fit, fit_checks
from aet.diagnosis.instrument import Traces, instrument_checks
from aet.diagnosis.parts import Faults, part_checks
from aet.diagnosis.setup import Setup, setup_checks
from aet.inverse.iteration import Progress
from aet.reconstruction.background import Background

SQUARE = aet.Mesh(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]]))
DATA = aet.Dataset(SQUARE, np.ones((3, 4)), np.ones((3, 4)), noise_level=0.02, background=1.0)
ELECTRODES = Electrodes(numbers=np.array([1, 1, 2, 2]), values=np.array([[1.0, -1]]), impedance=np.ones(2))


def said(findings):
    """Each code, with a mark if it is a poor fit."""
    json.dumps([asdict(each) for each in findings], allow_nan=False)
    return " ".join(each.code + "!" * (each.severity == "poor_fit") for each in findings)


@pytest.mark.parametrize(
    ("residuals", "evidence", "expected"),
    [
        (0.029, {}, ""),
        (0.02, {"high_share": 0.01}, "high_contrast"),
        (0.02, {"high_share": 0.01, "is_linear": False}, ""),
        (0.031, {}, "residual!"),
        (0.0029, {"tolerances": np.zeros(3)}, ""),
        ([0.01, 0.01, 0.059], {}, ""),
        ([0.01, 0.01, 0.061], {}, "worst_row! residual!"),
        (0.02, {"on_bounds": 0.001}, ""),
        (0.02, {"on_bounds": 0.06}, "bounds"),
        (0.04, {"on_bounds": 0.005}, "bounds residual!"),
        (0.04, {"on_bounds": 0.06, "correlation": 0.9}, "bounds! residual!"),
        (0.04, {"shown_noise": 0.04}, "noisy_data! residual!"),
        (0.4, {"shown_noise": 0.04}, "residual!"),
        (0.025, {"correlation": 0.5}, "structure"),
        (0.022, {"correlation": 0.5}, ""),
        (0.025, {"correlation": 0.5, "data": replace(DATA, noise_grain=3)}, ""),
        (0.04, {"correlation": 0.5}, "structure! residual!"),
        (0.025, {"correlation": 0.5, "gain_spread": 0.1}, "unequal_gains! structure"),
        (0.025, {"gain_spread": 0.1}, ""),
        (
            0.04,
            {"stop_reason": "max_sweeps", "halfway": 0.05, "correlation": 0.9},
            "still_falling! residual!",
        ),
        (0.025, {"stop_reason": "max_sweeps", "halfway": 0.05}, "still_falling"),
        (0.025, {"stop_reason": "monitor", "halfway": 0.05}, ""),
        (0.025, {"stop_reason": "max_sweeps", "halfway": 0.025}, "stalled"),
        (0.015, {"stop_reason": "max_sweeps", "halfway": 0.015}, ""),
        ([0.01, 0.01, 0.022], {"stop_reason": "stalled"}, "stalled"),
        (np.inf, {"stop_reason": "diverged"}, "residual!"),
    ],
)
def test_the_fit(residuals, evidence, expected):
    usual = Fit(
        data=DATA, residuals=np.ones(3) * residuals, tolerances=np.full(3, 0.02), stop_reason="converged"
    )
    assert said(fit_checks(replace(usual, **evidence))) == expected


@pytest.mark.parametrize(
    ("stop", "returned", "last", "expected"),
    [
        ({}, (9, "discrepancy"), None, ""),
        ({}, (0, "discrepancy"), None, "nothing_reconstructed"),
        ({}, (9, "max_sweeps"), None, "max_sweeps"),
        ({}, (0, "diverged"), None, "diverged!"),
        ({"monitor": "e_L1"}, (4, "monitor"), (9, "diverged"), "diverged"),
        ({"monitor": "e_L1"}, (0, "monitor"), (9, "monitor"), "nothing_reconstructed"),
        ({"monitor": "e_L1"}, (9, "discrepancy"), None, "monitor_unused"),
        ({"discrepancy": False}, (9, "discrepancy"), None, "discrepancy_ignored"),
    ],
)
def test_the_ending(stop, returned, last, expected):
    def progress(n, reason):
        return Progress(aet.State(sigma=np.ones(4), residual=0.01, stop=reason), n)

    ending = Ending(
        stop=aet.Stop(**stop),
        returned=progress(*returned),
        last=progress(*last or returned),
        tolerance=0.02,
        is_monitored="monitor" in stop,
    )
    assert said(ending_checks(ending)) == expected


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        ({"voltage_misfit": 0.019}, ""),
        ({"voltage_misfit": 0.03}, "voltages"),
        ({"voltage_misfit": 0.06}, "voltages!"),
        ({"voltage_misfit": 0.03, "blotchiness": 3}, "voltages! blotches"),
        ({"blotchiness": 3, "drift": 1.3, "residual_is_met": False}, ""),
        ({"drift": 0.8}, "drift"),
    ],
)
def test_the_traces_of_the_instrument(evidence, expected):
    refit = VoltageFit(scale=2.0, impedance=np.ones(2), misfit=0.001, pattern_factors=np.ones(1))
    traces = Traces(data=replace(DATA, currents=ELECTRODES), refit=refit, **evidence)
    assert said(instrument_checks(traces)) == expected


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        ({"speed": 1502}, ""),
        ({"speed": 1510}, "sound_speed!"),
        ({"speed": 1510, "transducers": 3}, ""),
        ({"speed": 1510, "wants_speed": True}, "sound_speed_fitted"),
        ({"speed": 1510, "wants_speed": True, "stated_misfit": 0.5, "free_misfit": 0.1}, "pulse!"),
        ({"stated_misfit": 0.5, "free_misfit": 0.4}, ""),
        ({"speed": 1800, "wants_speed": True}, "no_echo"),
        ({"correlation": 0.1}, "no_echo"),
        ({"reference_gains": np.array([1, 1.3])}, "reference_size!"),
        ({"reference_gains": np.array([1, 1.3]), "roughness": np.array([0, 0.1])}, ""),
        ({"reference_gains": np.array([1, 9.0]), "roughness": np.array([0, 0.3])}, ""),
    ],
)
def test_the_echoes(evidence, expected):
    usual = EchoMatch(stated_speed=1500, speed=1500, correlation=0.9, wavelength=0.08, transducers=16)
    assert said(echo_checks(replace(usual, **evidence))) == expected


@pytest.mark.parametrize(
    ("changes", "background", "expected"),
    [
        ({}, Background(1, given=1, implied=1.5), ""),
        ({}, Background(1, given=1, implied=0.6), "background"),
        ({}, Background(1, implied=1), "background_estimated"),
        ({}, Background(1, given=1, is_scale_open=True), "open_scale"),
        ({"known_rim": 0.1}, Background(1, given=1, is_scale_open=True), ""),
        ({"known_rim": 0.1}, Background(1, is_scale_open=True), "open_scale"),
        ({"sigma_true": np.array([1, 1, 1, 30.0])}, Background(1, given=1), "truth_out_of_reach"),
        ({"sigma_true": np.array([1, 1, 1, 30.0])}, Background(2, given=2), ""),
        ({"known_fault": "the pulse is another"}, Background(1, given=1), "doubtful_data!"),
    ],
)
def test_the_setup(changes, background, expected):
    assert said(setup_checks(Setup(replace(DATA, **changes), background, aet.Bounds()))) == expected


@pytest.mark.parametrize(
    ("level", "shown", "expected"),
    [(0.02, 0.029, ""), (0.02, 0.031, "noise_mismatch"), (0.04, 0.001, ""), (0.2, 0.04, "noise_mismatch")],
)
def test_the_noise(level, shown, expected):
    assert said(value_checks(Values(data=replace(DATA, noise_level=level), shown_noise=shown))) == expected


@pytest.mark.parametrize(
    ("residual", "unexplained", "expected"),
    [(0.05, 0.15, ""), (0.2, 0.05, "doubtful_data!"), (0.05, 0.3, "doubtful_data!")],
)
def test_the_first_of_two_steps(residual, unexplained, expected):
    assert said(first_step_checks(FirstStep([(residual, 0.1)], unexplained, signals_level=0.1))) == expected


@pytest.mark.parametrize(
    ("strength", "has_uniform_weight", "expected"),
    [(0.5, True, ""), (0.1, False, ""), (0.1, True, "uneven_strength"), (0.01, False, "no_power")],
)
def test_the_coverage(strength, has_uniform_weight, expected):
    everywhere = np.ones(4, bool)
    coverage = Coverage(
        mesh=SQUARE,
        strength=np.array([strength, 1, 1, 1]),
        is_sought=everywhere,
        is_seen=everywhere,
        has_uniform_weight=has_uniform_weight,
    )
    assert said(coverage_checks(coverage)) == expected


@pytest.mark.parametrize(
    ("misfit", "background", "voltages", "expected"),
    [
        (0.01, 1.5, [1, -1], ""),
        (0.02, 1.5, [1, -1], "calibration_misfit"),
        (0.01, 1.7, [1, -1], "calibrated_background"),
        (0.01, 1.5, [np.nan, np.nan], "impedance_unchecked"),
    ],
)
def test_a_calibration(misfit, background, voltages, expected):
    stated = replace(DATA, currents=ELECTRODES, measured_voltages=np.array([voltages]))
    fit = VoltageFit(scale=1.0, impedance=np.ones(2), misfit=misfit, pattern_factors=np.ones(1))
    instrument = Instrument(stated, background, gains=np.ones(1), reference_gains=np.ones(1), voltages=fit)
    assert said(calibration_checks(instrument)) == expected


def test_the_parts():
    assert not part_checks(Faults()) and said(part_checks(Faults(map_failure="no solve"))) == "uncertainty"
    assert said(part_checks(Faults(is_unregularised=True))) == "unregularised"


def test_the_manual_explains_each_code_and_no_other():
    names = (each.name for each in pkgutil.iter_modules(aet.diagnosis.__path__, "aet.diagnosis."))
    members = (member for name in names for member in vars(importlib.import_module(name)).values())
    checked = {code for member in members if isinstance(member, Checks) for code in member.by_code}
    explained = re.findall(r"^\*\*`(\w+)`\*\*", (ROOT / "docs/findings.md").read_text(), re.MULTILINE)
    assert sorted(explained) == sorted(checked | {"input", "unnamed"})
