"""The prox of an `Energy` within bounds, by the projected Newton method."""

import numpy as np

from aet.base.arrays import Array, Mask
from aet.fem.energies import Energy
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.inverse.problem import Bounds, Diverged

# Whole steps are fastest although they may raise the energy, but they can cycle.
_WHOLE_STEPS = 20
_MOST_STEPS = 1000
# The relative tolerance of each step's linear solve.
_FORCING = 0.1
# The prox's error goes straight into σ, so it is held to this share of the linear solves' tolerance.
_STRICTER = 0.25
_ROUNDING = 1e-11
_HELD = 1e12


class NewtonProx:
    """Minimises ½∫ pull·(z − target)² + R(z, v). The auxiliary v is remembered for the next call.

    Nodes that press against a bound are held there, and so are those at which σ is known. If whole steps do
    not settle, each further one is halved until the energy falls.
    """

    def __init__(self, energy: Energy, settings: Solver, tolerance: float) -> None:
        self.energy = energy
        self._space = energy.space
        self._solver = DriftingSolver(energy.matrix, settings)
        self._tolerance = max(_STRICTER * tolerance, _ROUNDING)
        self.forget()

    @property
    def has_stalled(self) -> bool:
        return self._solver.has_stalled

    def forget(self) -> None:
        self._u = np.zeros((self._space.owned, self.energy.block))
        self._held = np.zeros(self._space.owned, bool)
        self._solver.forget()
        self.energy.forget()

    def __call__(
        self, target: Array, pull: Array | float, bounds: Bounds, start: Array, weights: Array | None
    ) -> Array:
        space, energy = self._space, self.energy
        if space.any(~np.isfinite(target)):
            raise Diverged("the dual iterate is not finite")
        mass = pull * space.weights
        energy.weight.x.array[:] = 1.0 if weights is None else weights

        def within_bounds(u: Array) -> Array:
            return np.column_stack([bounds.clip(u[:, 0]), u[:, 1:]])

        def size(step: Array) -> float:
            return space.norm(np.linalg.norm(step, axis=1))

        def objective(u: Array) -> float:
            return energy.value(u) + space.sum(float(mass @ (u[:, 0] - target) ** 2)) / 2

        u = within_bounds(np.column_stack([start, self._u[:, 1:]]))
        for number in range(_MOST_STEPS):
            energy.move_to(u)
            z = u[:, 0]
            descent = -energy.slope()
            descent[:, 0] += mass * (target - z)
            presses = np.where(descent[:, 0] < 0, z <= bounds.lower, z >= bounds.upper)
            step = self._step(mass, descent, held=presses | np.logical_not(bounds.free))
            is_last = size(step) <= self._tolerance * max(1, space.norm(z))
            if number >= _WHOLE_STEPS and not is_last:
                here = objective(u)
                while not is_last and objective(within_bounds(u + step)) >= here:
                    step /= 2
                    is_last = size(step) <= _ROUNDING
            u = within_bounds(u + step)
            if is_last:
                self._u = u
                return u[:, 0].copy()
        raise Diverged(f"the penalty's prox has not converged in {_MOST_STEPS} steps")

    def _step(self, mass: Array, descent: Array, held: Mask) -> Array:
        if self._space.any(self._held & ~held):  # the old preconditioner would go on holding the freed nodes
            self._solver.renew_next()
        self._held = held
        diagonal = np.zeros_like(descent)
        diagonal[:, 0] = mass * (1 + _HELD * held)
        descent[held, 0] = 0
        self.energy.matrix.assemble(self.energy.weight.x.array, diagonal.ravel())
        step = self._solver.solve(descent.ravel(), None, _FORCING).reshape(descent.shape)
        step[held, 0] = 0
        return step
