"""H(σ)_j = ∫ σ|∇u(σ)|² φ_j / ∫ φ_j, its derivative, and the exact adjoint of that derivative.

σ enters by its mean on each cell, as it does in the stiffness matrix.
"""

import math
from collections import deque

import numpy as np

from aet.base.arrays import Array
from aet.fem.neumann import NeumannSolver
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import relative_space
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Diverged

# The adjoint only steers a step, while the state decides the stop.
_ADJOINT_SLACK = 10.0


class PowerDensity:
    """The operator for one current. It starts each solve from its last solutions."""

    def __init__(self, neumann: NeumannSolver, current: Array) -> None:
        self.neumann = neumann
        self.load = neumann.load(current)
        self.forget()

    def forget(self) -> None:
        self._solved: deque[tuple[Array, Array]] = deque(maxlen=2)
        self.adjoint_potential: Array | None = None

    def linearize(self, sigma: Array) -> "Linearized":
        space = self.neumann.space
        if not math.isfinite(space.sum(sigma.sum() if sigma.min(initial=1) > 0 else math.nan)):
            raise Diverged("the conductivity is not positive and finite")
        local = space.cells.local(sigma)
        potential = self.neumann.solve(local, self.load, self._predicted(sigma))
        self._solved.append((local[: len(sigma)], potential))
        return Linearized(self, local, space.cells.local(potential))

    def _predicted(self, sigma: Array) -> Array | None:
        """The potential goes on along its last change as far as σ goes on along its own."""
        if len(self._solved) < 2:
            return self._solved[0][1] if self._solved else None
        (older_sigma, older), (last_sigma, last) = self._solved
        change = last_sigma - older_sigma
        along, length = self.neumann.space.cells.sums(
            np.array([change @ (sigma - last_sigma), change @ change])
        )
        return last + np.clip(along / length, -1, 2) * (last - older) if length > 0 else last


class Linearized:
    """σ and its potential u have their ghosts."""

    def __init__(self, operator: PowerDensity, sigma: Array, u: Array) -> None:
        self._operator, self._neumann, self._cells = operator, operator.neumann, operator.neumann.space.cells
        self._sigma, self.u = sigma, u
        self.value = self._average(sigma, None, None)

    def derivative(self, direction: Array) -> Array:
        """κ|∇u|² + 2σ∇u·∇u', where ∫ σ∇u'·∇φ = −∫ κ∇u·∇φ."""
        kappa = self._cells.local(direction)
        change = self._neumann.solve(self._sigma, -self._cells.nodal("flux", kappa, None, self.u))
        return self._average(kappa, self._sigma, self._cells.local(change))

    def adjoint(self, dual: Array) -> Array:
        """ω|∇u|² + 2∇u·∇v, where ∫ σ∇v·∇φ = −∫ σω∇u·∇φ."""
        omega, guess = self._cells.local(dual), self._operator.adjoint_potential
        load = -self._cells.nodal("flux", omega, self._sigma, self.u)
        v = self._operator.adjoint_potential = self._neumann.solve(self._sigma, load, guess, _ADJOINT_SLACK)
        return self._average(omega, None, self._cells.local(v))

    def _average(self, a: Array, b: Array | None, v: Array | None) -> Array:
        """Of ∇u·(a∇u + 2b∇v) against each hat function."""
        return self._cells.nodal("power", a, self.u, b, v) / self._neumann.space.weights


def power_densities(mesh: Mesh, currents: Array, sigma: Array) -> Array:
    """H_i(σ) for each current, in any units, with every field whole and in the mesh's node order."""
    space, unit = relative_space(mesh), sigma.mean()
    neumann, scaled = NeumannSolver(space, Solver(), TIGHT), space.restrict(sigma / unit)
    return np.array([space.gather(PowerDensity(neumann, f).linearize(scaled).value / unit) for f in currents])
