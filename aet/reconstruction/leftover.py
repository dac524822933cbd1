"""What a result leaves of its data. Sound data leave noise, and a wrong model leaves structure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from aet.base.arrays import Array
from aet.data.acoustics import Pulses
from aet.fem.ranks import from_first_rank
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Linearization
from aet.reconstruction.scaled import ScaledProblem


@dataclass(frozen=True)
class Leftover:
    """Measures of the residuals.

    Attributes:
        correlation: Between a value and its neighbours, in space or in time. It is 0 for independent noise,
            and near 1 if the residual is smooth. Its root is about the share of the norm that is structure.
        gain_spread: From the least to the largest of the rows' sizes, each over the model's.
    """

    correlation: float = 0.0
    gain_spread: float = 0.0


def examine(scaled: ScaledProblem, forwards: Sequence[Linearization]) -> Leftover:
    """All ranks must call this together."""
    problem = scaled.problem
    space = problem.data_space
    pairs = list(zip(problem.equations, forwards, strict=True))
    gains = [
        space.norm(equation.data, 1) / (space.norm(equation.observed * forward.value, 1) or 1)
        for equation, forward in pairs
    ]
    residuals = np.array([equation.residual(forward.value) for equation, forward in pairs])
    signals = scaled.data.signals
    if not signals:
        # One rank is enough to hold all the mesh's edges.
        along_edges = partial(_along_edges, scaled.data.mesh, scaled.space.gather(residuals))
        correlations = from_first_rank(along_edges)
    elif isinstance(signals.acoustics, Pulses):
        correlations = [_correlation(each[:, 1:], each[:, :-1]) for each in signals.shaped(residuals)]
    else:  # nothing tells which pressure fields are neighbours
        correlations = [0.0]
    return Leftover(correlation=float(np.mean(correlations)), gain_spread=float(np.ptp(gains)))


def _along_edges(mesh: Mesh, residuals: Array) -> list[float]:
    first, second = np.divmod(mesh.edges, len(mesh.points))
    return [_correlation(row[first], row[second]) for row in residuals]


def _correlation(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))
