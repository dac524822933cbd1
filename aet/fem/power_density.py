"""H(σ)_j = ∫ σ|∇u(σ)|² φ_j / ∫ φ_j, its derivative, and the exact adjoint of that derivative.

σ enters by its mean on each cell, as it does in the stiffness matrix.
"""

import math
from collections import deque

import numpy as np

from aet.base.arrays import Array
from aet.fem.conduction import Conduction
from aet.inverse.problem import Diverged

# The adjoint only steers a step, while the state decides the stop.
_ADJOINT_SLACK = 10.0


class PowerDensity:
    """The operator for one pattern of the drive. It starts each solve from its last solutions."""

    def __init__(self, system: Conduction, pattern: int) -> None:
        self.system = system
        self._pattern = pattern
        self.forget()

    def forget(self) -> None:
        self._solved: deque[tuple[Array, Array]] = deque(maxlen=2)
        self.adjoint_potential: Array | None = None

    def linearize(self, sigma: Array) -> "Linearized":
        space = self.system.space
        if not math.isfinite(space.sum(sigma.sum() if sigma.min(initial=1) > 0 else math.nan)):
            raise Diverged("the conductivity is not positive and finite")
        local = space.cells.local(sigma)
        potential = self.system.state(local, self._pattern, self._predicted(sigma))
        self._solved.append((local[: len(sigma)], potential))
        return Linearized(self, local, self.system.potential(potential))

    def _predicted(self, sigma: Array) -> Array | None:
        """The potential goes on along its last change as far as σ goes on along its own."""
        if len(self._solved) < 2:
            return self._solved[0][1] if self._solved else None
        (older_sigma, older), (last_sigma, last) = self._solved
        change = last_sigma - older_sigma
        along, length = self.system.space.cells.sums(
            np.array([change @ (sigma - last_sigma), change @ change])
        )
        return last + np.clip(along / length, -1, 2) * (last - older) if length > 0 else last


class Linearized:
    """σ and its potential u have their ghosts."""

    def __init__(self, operator: PowerDensity, sigma: Array, u: Array) -> None:
        self._operator = operator
        self._system = operator.system
        self._cells = operator.system.space.cells
        self._sigma = sigma
        self.u = u
        self.value = self._average(sigma, None, None)

    def derivative(self, direction: Array) -> Array:
        """κ|∇u|² + 2σ∇u·∇u', where ∫ σ∇u'·∇φ = −∫ κ∇u·∇φ."""
        kappa = self._cells.local(direction)
        change = self._system.response(self._sigma, -self._cells.nodal("flux", kappa, None, self.u))
        return self._average(kappa, self._sigma, self._system.potential(change))

    def adjoint(self, dual: Array) -> Array:
        """ω|∇u|² + 2∇u·∇v, where ∫ σ∇v·∇φ = −∫ σω∇u·∇φ."""
        omega = self._cells.local(dual)
        guess = self._operator.adjoint_potential
        load = -self._cells.nodal("flux", omega, self._sigma, self.u)
        v = self._operator.adjoint_potential = self._system.response(self._sigma, load, guess, _ADJOINT_SLACK)
        return self._average(omega, None, self._system.potential(v))

    def _average(self, a: Array, b: Array | None, v: Array | None) -> Array:
        """Of ∇u·(a∇u + 2b∇v) against each hat function."""
        return self._cells.nodal("power", a, self.u, b, v) / self._system.space.weights
