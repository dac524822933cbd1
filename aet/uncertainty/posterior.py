"""The Laplace approximation: a Gaussian posterior of log σ, for the model linearised at a result.

Its precision is  A = JᵀJ + K M⁻¹ K.  J is the derivative of the data in units of their noise, M the mass
matrix and K a screened Laplacian, so that the second term is the precision of a Matérn prior.
If e and ξ are white noise, the solution of  A x = Jᵀe + K M^(-1/2) ξ  is a draw from that posterior.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from aet.base.arrays import Array
from aet.fem.screened import ScreenedLaplacian
from aet.inverse.block_cg import block_cg
from aet.inverse.composition import adjoints, derivatives
from aet.inverse.misfit import Misfit
from aet.reconstruction.scaled import ScaledProblem

# Of log σ under the prior: its standard deviation, and the distance in extents over which it is alike.
PRIOR_DEVIATION = 0.5
PRIOR_RANGE = 0.2
# The draws are accurate once a step moves none of their linear functions by over half its deviation.
_SMALL_ENERGY = 0.25
_MOST_ITERATIONS = 150
# The tolerance of the preconditioner's solves.
_ROUGH = 1e-2
_SEED = 0


class Screened:
    """A `ScreenedLaplacian` for rows of fields in the problem's order of nodes."""

    def __init__(self, scaled: ScaledProblem, diffusion: float, reaction: Array | float) -> None:
        self._space = space = scaled.space
        at_dofs = space.to_dofs(reaction) if np.ndim(reaction) else reaction
        self._operator = ScreenedLaplacian(scaled.assembly, scaled.solver, diffusion, at_dofs)

    def apply(self, fields: Array) -> Array:
        space = self._space
        return np.array([space.from_dofs(self._operator.apply(space.to_dofs(row))) for row in fields])

    def solve(self, loads: Array, tolerance: float = 1e-5) -> Array:
        space = self._space
        solutions = self._operator.solve_all(np.array([space.to_dofs(row) for row in loads]), tolerance)
        return np.array([space.from_dofs(row) for row in solutions])


class Posterior:
    """At this value of the problem's unknown. Where σ is known, log σ does not vary."""

    def __init__(self, scaled: ScaledProblem, unknown: Array) -> None:
        self._scaled = scaled
        problem = scaled.problem
        self._per_log = problem.parameter.per_log(unknown)
        self._mass = problem.space.weights
        self._free = problem.bounds.free
        misfit = Misfit(problem, robust=problem.outliers).at(unknown)
        self._forwards = misfit.forwards
        # Noise that is alike at neighbouring nodes tells as much as fewer, independent values.
        self._inverse_noise = misfit.inverse_deviations() / problem.grain ** (problem.space.dimension / 2)
        self._diffusion, self._reaction = _matern_coefficients(problem.space.dimension)
        self._root = Screened(scaled, self._diffusion, self._reaction)

    def draws(self, count: int, show: Callable[[int], None]) -> tuple[Array, bool]:
        """A row for each, less the mean, and whether they have converged. `show` is given each iteration."""
        show(0)
        rng = np.random.default_rng(_SEED)
        from_data = np.zeros((count, len(self._mass)))
        for row in range(len(self._forwards)):
            from_data += self._transposed(row, np.array([self._white_data(rng) for _ in range(count)]))
        white = np.array([self._white_field(rng) for _ in range(count)])
        loads = self._free * (from_data + self._root.apply(white / np.sqrt(self._mass)))

        # The variance of Jᵀe is the diagonal of JᵀJ.
        preconditioner = self._preconditioner(diagonal=np.mean(from_data**2, axis=0))
        iterations = block_cg(self._precision, preconditioner, loads, self._scaled.space.dofs.cells.sums)
        solutions = np.zeros_like(loads)
        for number, (solutions, energy) in enumerate(itertools.islice(iterations, _MOST_ITERATIONS), 1):
            show(number)
            if energy < _SMALL_ENERGY:
                return solutions, True
        return solutions, False

    def _precision(self, fields: Array) -> Array:
        images = self._root.apply(self._root.apply(fields) / self._mass)
        for row, forward in enumerate(self._forwards):
            changes = self._inverse_noise[row] * derivatives(forward, self._per_log * fields)
            images += self._transposed(row, changes)
        return np.asarray(self._free * images)

    def _transposed(self, row: int, values: Array) -> Array:
        """One equation's Jᵀ times each row. The operator's adjoint is for inner products with weights."""
        duals = self._inverse_noise[row] * values / self._scaled.problem.data_space.weights
        return np.asarray(self._per_log * self._mass * adjoints(self._forwards[row], duals))

    def _preconditioner(self, diagonal: Array) -> Callable[[Array], Array]:
        """With E = √(M D), the product (K + E) M⁻¹ (K + E) is within a factor of 2 of D + K M⁻¹ K.

        A constant is added exactly. Some data do not feel σ's scale at all, and CG would find that too late.
        """
        sums = self._scaled.space.dofs.cells.sums
        constant = self._free * np.ones((1, len(self._mass)))
        stiffness = sums(constant @ self._precision(constant).T)
        root = Screened(self._scaled, self._diffusion, self._reaction + np.sqrt(diagonal / self._mass))

        def apply(residuals: Array) -> Array:
            halfway = self._mass * root.solve(residuals, _ROUGH)
            level = sums(residuals @ constant.T) / stiffness
            return np.asarray(self._free * root.solve(halfway, _ROUGH) + level * constant)

        return apply

    def _white_field(self, rng: np.random.Generator) -> Array:
        """Drawn for the whole mesh, so that it does not depend on the number of ranks."""
        space = self._scaled.space
        return np.asarray(space.restrict(rng.standard_normal(space.size)))

    def _white_data(self, rng: np.random.Generator) -> Array:
        samples = self._scaled.problem.samples
        return rng.standard_normal(len(samples.weights)) if samples else self._white_field(rng)


def _matern_coefficients(dimension: int) -> tuple[float, float]:
    """a and b, for which (−a Δ + b)⁻¹ turns white noise into a field with the prior's range and deviation."""
    smoothness = 2 - dimension / 2
    rate = math.sqrt(8 * smoothness) / PRIOR_RANGE
    unit_variance = math.gamma(smoothness) / (4 * math.pi) ** (dimension / 2) / rate ** (2 * smoothness)
    diffusion = math.sqrt(unit_variance) / PRIOR_DEVIATION
    return diffusion, diffusion * rate**2
