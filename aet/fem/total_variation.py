"""The prox of smoothed total variation, by the primal-dual Newton method."""

import itertools
from functools import cached_property

import numpy as np

from aet.base.arrays import Array, Mask
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space, dot
from aet.fem.stiffness import Stiffness, tensor_entries
from aet.inverse.problem import Bounds, Diverged

# Whole steps are fastest although they may raise the energy, but they can cycle.
_WHOLE_STEPS = 20
_SUFFICIENT_FALL = 1e-4
_FORCING = 0.3
# The prox's error goes straight into σ, so it is held to this share of the linear solves' tolerance.
_STRICTER, _ROUNDING = 0.25, 1e-11
_HELD, _PINNED = 1e12, 0.003


class TotalVariation:
    """Newton's method on  pull·(z − target) − ∇·q = 0,  q√(|∇z|² + ε²) = ∇z.

    The dual q is eliminated cell by cell, kept in the unit ball and remembered for the next call.
    Nodes that press against a bound are held there. If whole steps do not settle, each further one is
    halved until the energy falls. That is Bertsekas's projected Newton method, which converges from anywhere.
    """

    def __init__(self, space: P1Space, settings: Solver, tolerance: float) -> None:
        self._space, self._settings, self._tolerance = space, settings, tolerance
        self._dual: Array | None = None
        self._held = np.zeros(space.owned, dtype=bool)

    def forget(self) -> None:
        if self._dual is not None:
            self._dual = None
            self._solver.forget()

    def value(self, z: Array, smoothing: float) -> float:
        gradient = self._space.gradient(z)
        return self._space.sum(float(self._space.volumes @ np.sqrt(dot(gradient, gradient) + smoothing**2)))

    def prox(
        self, target: Array, pull: Array | float, smoothing: float, bounds: Bounds, start: Array
    ) -> Array:
        # A flat region starts to bend in steps of the smoothing's size, which must not pass for settled.
        space, tolerance = self._space, min(_STRICTER * self._tolerance, smoothing / 10)
        if space.any(~np.isfinite(target)):
            raise Diverged("the dual iterate is not finite")
        # TV cannot keep a node off a bound if its target lies this far beyond, so the rest changes nothing.
        reach = self._steepest / pull
        target = target.clip(bounds.lower - reach, bounds.upper + reach)
        mass = pull * space.weights
        # The Hessian is below this diagonal, so descent / stiffest is a safe step.
        stiffest = mass + space.weights * (self._steepest**2 / smoothing)
        z = bounds.clip(start)
        gradient = space.gradient(z)
        for number in itertools.count():
            inverse_length = 1 / np.sqrt(dot(gradient, gradient) + smoothing**2)
            normal = gradient * inverse_length
            dual = normal if self._dual is None else self._dual
            descent = mass * (target - z) - space.gradient_transpose(space.volumes * normal)
            held = (descent < stiffest * (bounds.lower - z)) | (descent > stiffest * (bounds.upper - z))
            step = self._newton_step(self._tangent(dual, normal, inverse_length), mass, descent, held)
            step[held] = np.where(descent[held] < 0, bounds.lower, bounds.upper) - z[held]
            if space.any(held):  # they pin a flat region, which leaves the bound in very short steps at first
                tolerance = min(tolerance, _PINNED * self._tolerance * smoothing * space.sum(mass.sum()))
            settled = space.norm(step) <= max(tolerance, _ROUNDING) * space.norm(z)
            if number >= _WHOLE_STEPS:
                while not self._falls(z, bounds.clip(z + step), descent, mass, smoothing):
                    step /= 2
                    if space.norm(step) <= _ROUNDING * space.norm(z):
                        return z
            z = bounds.clip(z + step)
            change, gradient = gradient, space.gradient(z)
            change = (gradient - change) * inverse_length
            dual = normal + change - dual * dot(normal, change)
            self._dual = dual / np.sqrt(np.maximum(1, dot(dual, dual)))
            if settled:
                break
        return z

    def _newton_step(self, tangent: Array, mass: Array, descent: Array, held: Mask) -> Array:
        if self._space.any(self._held & ~held):  # the old preconditioner would go on holding the freed nodes
            self._solver.renew_next()
        self._held = held
        self._stiffness.assemble(tangent, mass * (1 + _HELD * held))
        return self._solver.solve(np.where(held, 0, descent), np.zeros_like(descent), _FORCING)

    def _falls(self, z: Array, trial: Array, descent: Array, mass: Array, smoothing: float) -> bool:
        """Armijo's test: the energy's rise above its tangent must not eat up the fall along it."""
        space, move = self._space, trial - z
        gradient, change = space.gradient(z), space.gradient(move)
        before, after = (np.sqrt(dot(each, each) + smoothing**2) for each in (gradient, gradient + change))
        # after − before, in a form that keeps its digits
        lengthening = dot(change, 2 * gradient + change) / (before + after)
        rise = space.volumes @ (lengthening - dot(gradient, change) / before) + mass @ move**2 / 2
        return space.sum(float(rise)) < (1 - _SUFFICIENT_FALL) * space.sum(float(descent @ move))

    @cached_property
    def _steepest(self) -> float:
        """A bound on TV's gradient at a node, over the node's weight. The sum stands in for a maximum."""
        space = self._space
        return (space.dimension + 1) * space.sum(np.linalg.norm(space.hat_gradients, axis=1).max(initial=0))

    def _tangent(self, dual: Array, normal: Array, inverse_length: Array) -> Array:
        """(1 − sym(q ⊗ ∇z)/|∇z|_ε) / |∇z|_ε, positive definite while |q| ≤ 1."""
        entries = [
            1 - dual[a] * normal[a] if a == b else -0.5 * (dual[a] * normal[b] + dual[b] * normal[a])
            for a, b in tensor_entries(len(dual))
        ]
        return np.array(entries) * inverse_length

    @cached_property
    def _stiffness(self) -> Stiffness:
        return Stiffness(self._space, tensor=True)

    @cached_property
    def _solver(self) -> DriftingSolver:
        return DriftingSolver(self._stiffness, self._settings)
