"""The prox of smoothed total variation, by the primal-dual Newton method."""

import itertools
from enum import IntEnum
from functools import cached_property

import numpy as np

from aet.base.arrays import Array, Mask
from aet.fem.kernel_matrix import KernelMatrix
from aet.fem.preconditioner import is_customised
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space
from aet.inverse.problem import Bounds, Diverged

# Whole steps are fastest although they may raise the energy, but they can cycle.
_WHOLE_STEPS = 20
_SUFFICIENT_FALL = 1e-4
# The relative tolerance of each Newton step's linear solve.
_FORCING = 0.3
# No step is taken if the one that is predicted is below this share of a negligible one.
_PREDICTION_MARGIN = 0.5
# The prox's error goes straight into σ, so it is held to this share of the linear solves' tolerance.
_STRICTER = 0.25
_ROUNDING = 1e-11
_MOST_USES = 4
_HELD = 1e12
_PINNED = 0.003


class _Dual(IntEnum):
    START, KEEP, STEP = range(3)


class TotalVariation:
    """Newton's method on  pull·(z − target) − ∇·q = 0,  q√(|∇z|² + ε²) = ∇z.

    The dual q is eliminated cell by cell, kept in the unit ball and remembered for the next call.
    Nodes that press against a bound are held there, and so are those at which σ is known. If whole steps
    do not settle, each further one is halved until the energy falls. That is Bertsekas's projected Newton
    method, which converges from anywhere.
    """

    def __init__(self, space: P1Space, settings: Solver, tolerance: float) -> None:
        self._space = space
        self._cells = space.cells
        self._kernels = space.variation_kernels
        self._settings = settings
        self._tolerance = tolerance
        self._held = np.zeros(space.owned, dtype=bool)
        # A preconditioner of the user's choice may be far from the inverse.
        self._can_predict = not is_customised(settings)
        # The last z and ε, and TV's gradient there.
        self._last: tuple[Array, float, Array] | None = None
        # The last call's pull and ε if it was quick, and how many steps the Newton matrix has served.
        self._quick: tuple[float, float] | None = None
        self._uses = 0
        # TV's weight on each cell, if it varies, and the largest of them.
        self._weights: Array | None = None
        self._heaviest = 1.0

    def forget(self) -> None:
        if self._last is not None:
            self._last = self._quick = None
            self._solver.forget()

    @property
    def has_stalled(self) -> bool:
        """As the linear solver's, which is made only once it is needed."""
        return "_solver" in vars(self) and self._solver.has_stalled

    def value(self, z: Array, smoothing: float) -> float:
        return self._space.variation(z, smoothing)

    def prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: Bounds,
        start: Array,
        weights: Array | None = None,
    ) -> Array:
        """Any `weights` are for this rank's cells."""
        self._weigh(weights)
        # A flat region starts to bend in steps of the smoothing's size, which must not pass for settled.
        space = self._space
        tolerance = min(_STRICTER * self._tolerance, smoothing / 10)
        if space.any(~np.isfinite(target)):
            raise Diverged("the dual iterate is not finite")
        # TV cannot keep a node off a bound if its target lies this far beyond, so the rest changes nothing.
        reach = self._heaviest * self._steepest / pull
        target = target.clip(bounds.lower - reach, bounds.upper + reach)
        mass = pull * space.weights
        # The Hessian is below this diagonal, so descent / stiffest is a safe step.
        stiffest = mass + space.weights * (self._heaviest * self._steepest**2 / smoothing)
        newton_mass = mass * np.where(bounds.free, 1, _HELD)
        z = bounds.clip(start)
        slope = self._first_slope(z, smoothing)
        for number in itertools.count():
            descent = (mass * (target - z) - slope) * bounds.free
            reached = z + descent / stiffest
            held = ((reached < bounds.lower) | (reached > bounds.upper)) & bounds.free
            if is_pinned := space.any(held):  # a flat region leaves a bound in very short steps at first
                tolerance = min(tolerance, _PINNED * self._tolerance * smoothing * space.sum(mass.sum()))
            negligible = max(tolerance, _ROUNDING) * space.norm(z)
            # The preconditioned residual predicts the next step, at a fraction of its cost.
            is_free = number > 0 and not is_pinned and not space.any(self._held)
            if (
                is_free
                and self._can_predict
                and space.norm(self._solver.precondition(descent)) <= _PREDICTION_MARGIN * negligible
            ):
                break
            is_current = number == 0 and not is_pinned and self._serves_again(pull, smoothing)
            step = self._newton_step(newton_mass, descent, held, is_current)
            step[held] = np.where(descent[held] < 0, bounds.lower, bounds.upper) - z[held]
            length = space.norm(step)
            if number >= _WHOLE_STEPS:
                while not self._falls(z, bounds.clip(z + step), descent, mass, smoothing):
                    step /= 2
                    if space.norm(step) <= _ROUNDING * space.norm(z):
                        return z
            z = bounds.clip(z + step)
            slope = self._slope(z, smoothing, _Dual.STEP)
            if length <= negligible:
                break
        self._quick = (pull, smoothing) if number <= 1 and isinstance(pull, float) else None
        return z

    def _weigh(self, weights: Array | None) -> None:
        """What is remembered of the last call holds for its weights only."""
        if weights is None and self._weights is None:
            return
        padded = None if weights is None else np.pad(weights, (0, self._cells.padded - len(weights)))
        if padded is None or self._weights is None or self._space.any(padded != self._weights):
            self.forget()
            self._weights = padded
            self._heaviest = 1.0 if padded is None else self._space.largest(padded)

    def _serves_again(self, pull: Array | float, smoothing: float) -> bool:
        """While one step settles each call, the Newton matrix hardly changes."""
        is_alike = isinstance(pull, float) and self._quick == (pull, smoothing)
        return is_alike and self._uses < _MOST_USES and not self._space.any(self._held)

    def _first_slope(self, z: Array, smoothing: float) -> Array:
        if self._last is None:
            return self._slope(z, smoothing, _Dual.START)
        last, last_smoothing, slope = self._last
        has_moved = smoothing != last_smoothing or self._space.any(z != last)
        return self._slope(z, smoothing, _Dual.KEEP) if has_moved else slope

    def _slope(self, z: Array, smoothing: float, dual: _Dual) -> Array:
        local = self._cells.local(z)
        slope = self._kernels.nodal(
            "variation_slope", float(smoothing), dual, local, self._memory, self._weights
        )
        self._last = local[: len(z)], smoothing, slope
        return slope

    def _newton_step(self, mass: Array, descent: Array, held: Mask, is_current: bool) -> Array:
        if self._space.any(self._held & ~held):  # the old preconditioner would go on holding the freed nodes
            self._solver.renew_next()
        self._held = held
        self._uses = self._uses + 1 if is_current else 1
        if not is_current:
            self._matrix.further = (self._weights,)
            self._matrix.assemble(self._memory, mass * (1 + _HELD * held))
        return self._solver.solve(np.where(held, 0, descent), None, _FORCING)

    def _falls(self, z: Array, trial: Array, descent: Array, mass: Array, smoothing: float) -> bool:
        """Armijo's test: the energy's rise above its tangent must not eat up the fall along it."""
        space = self._space
        cells = self._cells
        move = trial - z
        bend = self._kernels.total(
            "variation_bend", float(smoothing), cells.local(z), cells.local(move), self._weights
        )
        rise = bend + space.sum(float(mass @ move**2)) / 2
        return rise < (1 - _SUFFICIENT_FALL) * space.sum(float(descent @ move))

    @cached_property
    def _steepest(self) -> float:
        """A bound on TV's gradient at a node, over the node's weight. The sum stands in for a maximum."""
        return (self._space.dimension + 1) * self._kernels.total("steepest")

    @cached_property
    def _memory(self) -> Array:
        return np.zeros((self._cells.padded, 2 * self._space.dimension + 1))

    @cached_property
    def _matrix(self) -> KernelMatrix:
        return KernelMatrix(self._space, self._kernels, "tangent")

    @cached_property
    def _solver(self) -> DriftingSolver:
        return DriftingSolver(self._matrix, self._settings)
