"""Checks that an operator's derivative and adjoint belong to it."""

import numpy as np

from aet.base.arrays import Array
from aet.inverse.composition import codomain_of
from aet.inverse.problem import Operator, Space


def adjoint_error(operator: Operator, space: Space, sigma: Array, direction: Array, dual: Array) -> float:
    """|⟨H'κ, ω⟩ − ⟨κ, H'*ω⟩| / (‖H'κ‖‖ω‖), which is about the solver's tolerance if the adjoint is right.

    Args:
        operator: H, such as `problem.equations[0].operator`.
        space: `problem.space`.
        sigma: The σ at which H is linearised, as a multiple of the background.
        direction: Any change κ of σ, such as a random one.
        dual: Any array ω in the space of the data.
    """
    forward = operator.linearize(sigma)
    change = forward.derivative(direction)
    data = codomain_of(operator) or space
    gap = data.inner(change, dual) - space.inner(direction, forward.adjoint(dual))
    return abs(gap) / (data.norm(change) * data.norm(dual))


def taylor_order(
    operator: Operator, space: Space, sigma: Array, direction: Array, step: float = 0.01
) -> float:
    """The order in t of ‖H(σ + tκ) − H(σ) − tH'κ‖. It is 2 if the derivative is right, and 1 if not.

    Args:
        operator: H, such as `problem.equations[0].operator`.
        space: `problem.space`.
        sigma: The σ at which H is linearised, as a multiple of the background.
        direction: Any change κ of σ, such as a random one.
        step: The largest t. Three halvings of it are tried too.
    """
    forward = operator.linearize(sigma)
    change = forward.derivative(direction)
    steps = step / 2.0 ** np.arange(4)
    data = codomain_of(operator) or space
    remainders = [
        data.norm(operator.linearize(sigma + t * direction).value - forward.value - t * change) for t in steps
    ]
    return float(np.polyfit(np.log(steps), np.log(remainders), 1)[0])
