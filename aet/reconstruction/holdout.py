"""Hiding a share of the data from the method, so that they can score it without a truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aet.base.arrays import Mask
from aet.base.errors import InputError
from aet.inverse.misfit import Misfit
from aet.inverse.problem import Equation, InverseProblem
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.scaled import ScaledProblem

# With the seed, this makes a stream of random numbers that no noise is drawn from.
_STREAM = 2**31


@dataclass(frozen=True, eq=False)
class Validation:
    """A score: the root mean square of the hidden data's residuals, in standard deviations of the noise.

    Attributes:
        whole: The problem with all its data.
        hidden: For each equation, the values that the method does not get.
    """

    whole: InverseProblem
    hidden: Sequence[Mask]

    def __call__(self, iterate: Iterate) -> float:
        space = self.whole.data_space
        deviations = Misfit(self.whole, robust=False).deviations
        squares = count = 0.0
        for equation, hidden, deviation in zip(self.whole.equations, self.hidden, deviations, strict=True):
            residual = equation.residual(equation.operator.linearize(iterate.state.sigma).value)
            squares += space.sum(float(np.sum((residual[hidden] / deviation) ** 2)))
            count += space.sum(float(hidden.sum()))
        return math.sqrt(squares / count)


def holding_out(scaled: ScaledProblem, share: float, seed: int) -> tuple[ScaledProblem, Validation]:
    """The problem without this share of each row's values, and the score that those give."""
    problem = scaled.problem
    space = problem.data_space
    # The whole rows are drawn, so that the choice does not depend on the number of ranks.
    draws = np.random.default_rng([seed, _STREAM]).random(scaled.data.measured.shape)
    own_draws = [scaled.observation.restrict(row) for row in draws]
    hidden = [each.observed & (row < share) for each, row in zip(problem.equations, own_draws, strict=True)]
    if not space.sum(float(np.sum(hidden))):
        raise InputError(f"holdout={share:g} hides none of these few data; raise it")

    def without(equation: Equation, hidden: Mask) -> Equation:
        observed = equation.observed & ~hidden
        left = space.integral(observed.astype(float)) / space.integral(equation.observed.astype(float))
        if not left:
            raise InputError(f"holdout={share:g} hides a whole row of the data; lower it")
        shrink = left ** (1 / problem.p)
        return replace(
            equation,
            data=equation.data * observed,
            observed=observed,
            delta=shrink * equation.delta,
            waived=shrink * equation.waived,
            size=shrink * equation.size,
        )

    shown = replace(problem, equations=[*map(without, problem.equations, hidden)])
    return replace(scaled, problem=shown), Validation(problem, hidden)
