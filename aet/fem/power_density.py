"""H(σ)_j = ∫ σ|∇u(σ)|² φ_j / ∫ φ_j, its derivative, and the exact adjoint of that derivative.

σ enters by its mean on each cell, as it does in the stiffness matrix.
"""

import math

import numpy as np

from aet.base.arrays import Array
from aet.fem.neumann import NeumannSolver
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import P1Space, dot
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Diverged

# The adjoint only steers a step, while the state decides the stop.
_ADJOINT_SLACK = 10.0


class PowerDensity:
    """The operator for one current. It starts each solve from its last solution."""

    def __init__(self, neumann: NeumannSolver, current: Array) -> None:
        self.neumann = neumann
        self.load = neumann.load(current)
        self.forget()

    def forget(self) -> None:
        self.potential = self.adjoint_potential = np.zeros_like(self.load)

    def linearize(self, sigma: Array) -> "Linearized":
        space = self.neumann.space
        if not math.isfinite(space.sum(sigma.sum() if (sigma > 0).all() else math.nan)):
            raise Diverged("the conductivity is not positive and finite")
        return Linearized(self, space.cell_mean(sigma))


class Linearized:
    def __init__(self, operator: PowerDensity, cell_sigma: Array) -> None:
        self._operator, self._neumann, self._space = operator, operator.neumann, operator.neumann.space
        self._sigma = cell_sigma
        operator.potential = self._neumann.solve(cell_sigma, operator.load, operator.potential)
        field = self._space.gradient(operator.potential)
        self._weighted_field = self._space.volumes * field
        self._energy = dot(self._weighted_field, field)
        self.value = self._average(cell_sigma * self._energy)

    def derivative(self, direction: Array) -> Array:
        """κ|∇u|² + 2σ∇u·∇u', where ∫ σ∇u'·∇φ = −∫ κ∇u·∇φ."""
        kappa = self._space.cell_mean(direction)
        change = self._neumann.solve(self._sigma, self._load(kappa), np.zeros_like(direction))
        return self._average(kappa * self._energy + self._sigma * self._cross(change))

    def adjoint(self, dual: Array) -> Array:
        """ω|∇u|² + 2∇u·∇v, where ∫ σ∇v·∇φ = −∫ σω∇u·∇φ."""
        omega, guess = self._space.cell_mean(dual), self._operator.adjoint_potential
        v = self._neumann.solve(self._sigma, self._load(self._sigma * omega), guess, _ADJOINT_SLACK)
        self._operator.adjoint_potential = v
        return self._average(omega * self._energy + self._cross(v))

    def _load(self, factor: Array) -> Array:
        return -self._space.gradient_transpose(factor * self._weighted_field)

    def _cross(self, potential: Array) -> Array:
        return 2 * dot(self._weighted_field, self._space.gradient(potential))

    def _average(self, cell_integrals: Array) -> Array:
        return self._space.cell_mean_transpose(cell_integrals) / self._space.weights


def power_densities(mesh: Mesh, currents: Array, sigma: Array) -> Array:
    """H_i(σ) for each current, in any units, with every field whole and in the mesh's node order."""
    space, unit = P1Space(mesh), sigma.mean()
    neumann, scaled = NeumannSolver(space, Solver(), TIGHT), space.restrict(sigma / unit)
    return np.array([space.gather(PowerDensity(neumann, f).linearize(scaled).value / unit) for f in currents])
