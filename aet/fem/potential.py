"""One pattern's potential, as σ changes from step to step."""

from collections import deque

import numpy as np

from aet.base.arrays import Array
from aet.fem.conduction import Conduction

# An adjoint only steers a step, while the potential decides the stop. So its solve may be this much rougher.
ADJOINT_SLACK = 10.0


class Potential:
    """Each solve starts from a prediction by the last two."""

    def __init__(self, system: Conduction, pattern: int) -> None:
        self._system = system
        self._pattern = pattern
        self._solved: deque[tuple[Array, Array]] = deque(maxlen=2)

    def forget(self) -> None:
        self._solved.clear()

    def at(self, sigma: Array) -> Array:
        """Both σ and the potential have their ghosts."""
        owned = sigma[: self._system.space.owned]
        solution = self._system.state(sigma, self._pattern, self._predicted(owned))
        self._solved.append((owned, solution))
        return self._system.potential(solution)

    def _predicted(self, sigma: Array) -> Array | None:
        """The potential goes on along its last change as far as σ goes on along its own."""
        if len(self._solved) < 2:
            return self._solved[0][1] if self._solved else None
        (older_sigma, older), (last_sigma, last) = self._solved
        change = last_sigma - older_sigma
        along, length = self._system.space.cells.sums(
            np.array([change @ (sigma - last_sigma), change @ change])
        )
        return last + np.clip(along / length, -1, 2) * (last - older) if length > 0 else last
