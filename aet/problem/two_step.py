"""The first of two steps: each power density from its own signals, without the PDE."""

import logging
from collections import deque
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.fit import is_fit
from aet.fem.settings import Solver
from aet.fem.whole import Whole, combined
from aet.inverse.iteration import Stop, begin, iterate
from aet.inverse.levenberg_marquardt import LevenbergMarquardt
from aet.inverse.method import Method, State
from aet.inverse.misfit import grain_of
from aet.inverse.observation import Observed, power_density
from aet.inverse.penalties import L2, TV, Penalty
from aet.inverse.problem import Bounds, InverseProblem
from aet.inverse.variational import Variational
from aet.problem.dataset import Dataset
from aet.problem.scaled import ScaledProblem

# Where a uniform body's H vanishes, another's need not. This is a share of its mean.
_FLOOR = 0.1
_MOST_SWEEPS, _PILOT_STEPS = 500, 6
_MARGIN = 1.2
# H is doubted if it is this many times noisier than the signals, and noisier than the second figure.
_WORST, _HARMLESS = 2.0, 0.1


@dataclass(frozen=True, eq=False)
class _Modulated:
    """H = value + scale·(m − 1), as an operator in m and as its own linearisation."""

    value: Array
    scale: Array

    def linearize(self, sigma: Array) -> "_Modulated":
        return replace(self, value=self.value + self.scale * (sigma - 1))

    def derivative(self, direction: Array) -> Array:
        return self.scale * direction

    adjoint = derivative


def recover_power_density(data: Whole[Dataset], p: float) -> Whole[Dataset]:
    """H is the uniform body's times a factor, which the variational method finds as it would σ.

    Its error is not white, so its level and grain are taken from the part of H that no conductivity explains.
    """
    if data.ask(lambda whole: whole.signals is None):
        raise InputError("data.two_step needs signals, and these data are power densities")
    scaled = ScaledProblem(data, p, Stop().tau, Bounds(), Solver())
    problem, doubt, found = scaled.problem, scaled.doubt, list[Array]()
    for equation, unit in zip(problem.equations, scaled.units, strict=True):
        uniform = power_density(equation.operator.linearize(problem.initial))
        model = _Modulated(uniform, uniform + _FLOOR * problem.space.mean(uniform))
        alone = replace(equation, operator=Observed(model, scaled.observation))  # type: ignore[arg-type]
        factor = _last(replace(problem, equations=[alone]), Variational(), TV(), _MOST_SWEEPS)
        if not (doubt or is_fit(factor.residual, problem.tau * alone.delta / alone.size)):
            doubt = f"no power density explains the signals of pattern {len(found) + 1}: check the set-up"
        found.append(unit * model.linearize(factor.sigma).value)
        scaled.forget()
    known = combined(
        lambda old, h: Dataset(old.mesh, h, old.drive, 0.01, 0.0, scaled.background, False, old.sigma_true),
        data,
        scaled.space.collected(np.array(found)),
    )
    pilot = ScaledProblem(known, p, Stop().tau, Bounds(), Solver()).problem
    rough = _last(pilot, LevenbergMarquardt(), L2(), _PILOT_STEPS)
    left = (each.residual(each.operator.linearize(rough.sigma).value) for each in pilot.equations)
    grain = float(np.mean([grain_of(pilot, each) for each in left])) / pilot.spacing
    level = min(0.9, _MARGIN * rough.residual)
    if not doubt and level > max(_WORST * scaled.known.levels.mean(), _HARMLESS):
        doubt = "no conductivity explains the recovered H: check the transducers and the patterns' order"
    if doubt:
        logging.getLogger(__name__).warning(doubt)
    speed, grain = scaled.settled().ask(lambda whole: whole.sound_speed), max(1.0, grain)
    return known.map(
        partial(replace, noise_level=level, noise_grain=grain, doubt=doubt, used_sound_speed=speed)
    )


def _last(problem: InverseProblem, method: Method, penalty: Penalty, sweeps: int) -> State:
    steps = iterate(problem, method, penalty, Stop(max_sweeps=sweeps), begin(problem, method, penalty))
    return deque(steps, maxlen=1)[0].state
