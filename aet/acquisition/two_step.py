"""The first of two steps: each power density from its own signals, without the PDE."""

from dataclasses import replace

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.findings import Finding
from aet.data.dataset import PREMISES, Dataset
from aet.diagnosis.first_step import FirstStep, first_step_checks
from aet.inverse.composition import Chain, Map, nodal_values, pointwise
from aet.inverse.iteration import Stop, last_state
from aet.inverse.levenberg_marquardt import LevenbergMarquardt
from aet.inverse.misfit import grain_of
from aet.inverse.observation import Sensor
from aet.inverse.penalties import L2, TV
from aet.inverse.problem import InverseProblem
from aet.inverse.variational import Variational
from aet.pipeline import prepare
from aet.reconstruction.observations import Acoustic
from aet.reconstruction.preparation import UnscaledProblem
from aet.reconstruction.scaled import ScaledProblem

# Where a uniform body's H vanishes, another's need not. This is a share of its mean.
_FLOOR = 0.1
_MOST_SWEEPS = 500
_PILOT_STEPS = 6
_PILOT_LEVEL = 0.01
_MARGIN = 1.2


class _Pilot(LevenbergMarquardt):
    """It is meant to stall, at the level of what no conductivity explains, and takes all its steps."""

    stops_stalled = False


def _modulated(uniform: Array, scale: Array) -> Map:
    """The operator m ↦ uniform + scale·(m − 1)."""
    return Map(lambda factor: pointwise(uniform + scale * (factor - 1), slope=scale))


def recover_power_density(data: Dataset, p: float) -> Dataset:
    """The power densities that the signals of `data` show, as a dataset whose noise is measured in L^p."""
    if data.signals is None:
        raise InputError("data.two_step needs signals, and these data are values at the nodes")
    # The factor on H that is sought here is no conductivity, so nothing is known of it.
    unknown = replace(data, sigma_true=None, sigma_known=None, known_rim=0.0)
    scaled, findings = prepare(UnscaledProblem.of(unknown, p))
    densities, fits = _each_from_its_signals(scaled)
    recovered = Dataset(
        mesh=data.mesh,
        interior_data=densities,
        currents=data.drive,
        noise_level=_PILOT_LEVEL,
        background=scaled.background,
        sigma_true=data.sigma_true,
        sigma_known=data.sigma_known,
        known_rim=data.known_rim,
    )
    level, grain = _unexplained(UnscaledProblem.of(recovered, p).prepared(scaled.background).problem)
    findings += first_step_checks(FirstStep(fits, level, signals_level=float(data.levels.mean())))
    # A poor fit of this step is passed on as the data's `known_fault`, and the rest as findings.
    milder = [each for each in (*data.findings, *findings) if each.severity != "poor_fit"]
    return replace(
        recovered,
        noise_level=level,
        noise_grain=grain,
        known_fault=next((each.message for each in findings if each.severity == "poor_fit"), ""),
        used_sound_speed=scaled.data.sound_speed,
        measured_voltages=data.measured_voltages,
        calibration=data.calibration,
        noise_seed=data.noise_seed,
        findings=tuple(_of_signals(each) for each in milder),
    )


def _of_signals(finding: Finding) -> Finding:
    """Its noise level and model error are those of the signals, and not of the new data."""
    renamed = {name: f"signals_{name}" for name in PREMISES}
    return replace(finding, evidence={renamed.get(name, name): x for name, x in finding.evidence.items()})


def _each_from_its_signals(scaled: ScaledProblem) -> tuple[Array, list[tuple[float, float]]]:
    """H is the uniform body's times a factor, which the variational method finds as it would σ.

    Each pattern's relative residual and tolerance are returned too.
    """
    assert isinstance(scaled.observation, Acoustic)
    problem = scaled.problem
    fits = []
    densities = []
    for equation, unit in zip(problem.equations, scaled.units, strict=True):
        uniform = nodal_values(equation.operator.linearize(problem.uniform))
        model = _modulated(uniform, scale=uniform + _FLOOR * problem.space.mean(uniform))
        sensed = Chain(model, Sensor(scaled.observation))
        alone = replace(problem, equations=[replace(equation, operator=sensed)])
        factor = last_state(alone, Variational(), TV(), Stop(max_sweeps=_MOST_SWEEPS))
        fits.append((factor.residual, problem.tau * equation.delta / equation.size))
        densities.append(scaled.space.gather(unit * model.linearize(factor.sigma).value))
        scaled.forget()
    return np.array(densities), fits


def _unexplained(problem: InverseProblem) -> tuple[float, float]:
    """The level and the grain of the part of H that no conductivity explains. It stands in for the noise."""
    pilot = last_state(problem, _Pilot(), L2(), Stop(max_sweeps=_PILOT_STEPS))
    residuals = (each.residual(each.operator.linearize(pilot.sigma).value) for each in problem.equations)
    grain = float(np.mean([grain_of(problem, residual) for residual in residuals])) / problem.spacing
    return min(0.9, _MARGIN * pilot.residual), max(1.0, grain)
