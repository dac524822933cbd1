"""The prox of smoothed total variation, by the primal-dual Newton method."""

import math
from functools import cached_property

import numpy as np

from aet.base.arrays import Array
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space, dot
from aet.fem.stiffness import Stiffness, tensor_entries
from aet.inverse.problem import Bounds, Diverged

_MAX_STEPS = 200
_FORCING = 0.3
# The prox's error goes straight into σ, so it is held to this share of the linear solves' tolerance.
_STRICTER, _ROUNDING = 0.25, 1e-11
_HELD = 1e12


class TotalVariation:
    """Newton's method on  pull·(z − target) − ∇·q = 0,  q√(|∇z|² + ε²) = ∇z.

    The dual q is eliminated cell by cell, kept in the unit ball and remembered for the next call.
    Nodes that press against a bound are held there.
    """

    def __init__(self, space: P1Space, settings: Solver, tolerance: float) -> None:
        self._space, self._settings, self._tolerance = space, settings, tolerance
        self._dual: Array | None = None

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
        space, z = self._space, bounds.clip(start)
        if not math.isfinite(space.integral(target)):
            raise Diverged("the dual iterate is not finite")
        mass, gradient = pull * space.weights, space.gradient(z)
        for _ in range(_MAX_STEPS):
            inverse_length = 1 / np.sqrt(dot(gradient, gradient) + smoothing**2)
            normal = gradient * inverse_length
            dual = normal if self._dual is None else self._dual
            descent = mass * (target - z) - space.gradient_transpose(space.volumes * normal)
            held = ((z <= bounds.lower) & (descent < 0)) | ((z >= bounds.upper) & (descent > 0))
            descent[held] = 0
            self._stiffness.assemble(self._tangent(dual, normal, inverse_length), mass * (1 + _HELD * held))
            step = self._solver.solve(descent, np.zeros_like(z), _FORCING)
            step[held] = 0
            z = bounds.clip(z + step)
            change, gradient = gradient, space.gradient(z)
            change = (gradient - change) * inverse_length
            dual = normal + change - dual * dot(normal, change)
            self._dual = dual / np.sqrt(np.maximum(1, dot(dual, dual)))
            if space.norm(step) <= max(_STRICTER * self._tolerance, _ROUNDING) * space.norm(z):
                return z
        raise RuntimeError(
            f"the TV prox did not converge in {_MAX_STEPS} Newton steps; raise penalty.smoothing"
        )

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
