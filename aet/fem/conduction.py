"""∇·(σ∇u) = 0 under each kind of drive, which gives the system its boundary terms, loads and grounding."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from aet.base.arrays import Array
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.data.drives.voltages import Voltages
from aet.fem.factor import Factor, can_factor
from aet.fem.matrix import Matrix
from aet.fem.model import Assembly
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.geometry.mesh import Mesh
from aet.inverse.cost import SolveCounter
from aet.inverse.problem import Diverged


class Conduction(ABC):
    """One matrix and preconditioner for all patterns, and for their states and adjoints.

    σ has its ghosts. A solution has this rank's nodes, and then any further unknowns that it owns.
    """

    def __init__(self, stiffness: Matrix, settings: Solver, tolerance: float) -> None:
        self.space = space = stiffness.space
        self.tolerance = tolerance
        self.solves = SolveCounter()
        self._stiffness = stiffness
        self.solver = DriftingSolver(stiffness, settings)
        self.preconditioner = self.solver.preconditioner
        self._assembled_for: Array | None = None
        self._can_factor = can_factor(stiffness, settings)
        self._factored: tuple[Array, Factor] | None = None
        # Grounding one node removes the null space, and changes no gradient under a balanced load.
        scale = space.sum(space.weights.sum()) ** (1 - 2 / space.dimension)
        self._ground = scale * (space.nodes[: space.owned] == 0)

    def conductivity(self, sigma: Array) -> Array:
        """A method's σ with its ghosts, if it can be solved for."""
        if not math.isfinite(self.space.sum(sigma.sum() if sigma.min(initial=1) > 0 else math.nan)):
            raise Diverged("the conductivity is not positive and finite")
        return self.space.cells.local(sigma)

    @abstractmethod
    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        """The solution under one pattern of the drive."""

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        """The solution under a load on the nodes, with the drive at rest."""
        return self._solve(sigma, self._at_rest(load), guess, slack)

    def responses(self, sigma: Array, loads: Sequence[Array], slack: float = 1.0) -> Iterable[Array]:
        """The `response` to each load, for a σ that stays. One factor serves all calls with that σ."""
        if not self._can_factor:
            return [self.response(sigma, load, slack=slack) for load in loads]
        if self._factored is None or not np.array_equal(sigma, self._factored[0]):
            self._assemble(sigma)
            self._factored = sigma, Factor(self._stiffness)
        self.solves.add(len(loads))
        return self._factored[1].solve(np.array([self._at_rest(load) for load in loads]))

    def potential(self, solution: Array) -> Array:
        """With its ghosts."""
        return self.space.cells.local(solution[: self.space.owned])

    def electrode_voltages(self, solution: Array) -> Array:
        """For a drive with electrodes: their voltages, with a mean of 0, on every rank."""
        raise NotImplementedError

    def precondition(self, load: Array) -> Array:
        return self.solver.precondition(load)

    def forget(self) -> None:
        self.solver.forget()

    @contextmanager
    def tightened(self, tolerance: float) -> Iterator[None]:
        """The solves in the block have this tolerance at most."""
        usual = self.tolerance
        self.tolerance = min(usual, tolerance)
        try:
            yield
        finally:
            self.tolerance = usual

    def _at_rest(self, load: Array) -> Array:
        """The system's right side, for a load on the nodes and no drive."""
        return load

    def _assemble(self, sigma: Array) -> None:
        if sigma is not self._assembled_for:
            self._stiffness.assemble(sigma, self._ground)
            self._assembled_for = sigma

    def _solve(self, sigma: Array, load: Array, guess: Array | None, slack: float = 1.0) -> Array:
        self._assemble(sigma)
        self.solves.add()
        return self.solver.solve(load, guess, min(slack * self.tolerance, 0.01))


class Neumann(Conduction):
    """σ ∂u/∂ν = f, less its mean."""

    def __init__(
        self, assembly: Assembly, mesh: Mesh, drive: Flux, settings: Solver, tolerance: float
    ) -> None:
        super().__init__(assembly.stiffness(), settings, tolerance)
        space = self.space
        loads = map(space.boundary_load, space.restrict(drive.values, with_ghosts=True))
        self._loads = [space.balanced(load) for load in loads]

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        return self._solve(sigma, self._loads[pattern], guess)


class Dirichlet(Conduction):
    """u = g on the boundary. The system is for u − g, with g = 0 at the inner nodes."""

    def __init__(
        self, assembly: Assembly, mesh: Mesh, drive: Voltages, settings: Solver, tolerance: float
    ) -> None:
        space = assembly.space
        held = space.restrict(drive.driven(mesh), with_ghosts=True)
        super().__init__(assembly.stiffness(held=held), settings, tolerance)
        self._assembly = assembly
        self._free = ~held[: space.owned]
        self._values = space.restrict(drive.values, with_ghosts=True)
        # g falls to 0 within one cell, so its load is this much larger than the current that flows.
        self._steepness = space.size ** (1 / space.dimension)

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        given = self._values[pattern]
        load = -self._assembly.conduction(sigma, given)
        own = given[: self.space.owned]
        guess = None if guess is None else self._free * guess
        return own + self.response(sigma, load, guess, 1 / self._steepness)

    def _at_rest(self, load: Array) -> Array:
        return np.asarray(self._free * load)


class CompleteElectrodes(Conduction):
    """Adds Σ ∫ (u − U)(v − V)/z over the electrodes, with the load Σ I V. The last rank owns each U."""

    def __init__(
        self, assembly: Assembly, mesh: Mesh, drive: Electrodes, settings: Solver, tolerance: float
    ) -> None:
        super().__init__(assembly.stiffness(constant=assembly.contact(mesh, drive)), settings, tolerance)
        comm = self.space.comm
        self._currents = drive.values
        self._own = len(drive.impedance) if comm.rank == comm.size - 1 else 0

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        load = np.r_[np.zeros(self.space.owned), self._currents[pattern, : self._own]]
        return self._solve(sigma, load, guess)

    def _at_rest(self, load: Array) -> Array:
        return np.concatenate([load, np.zeros(self._own)])

    def electrode_voltages(self, solution: Array) -> Array:
        found = np.zeros(self._currents.shape[1])
        found[: self._own] = solution[self.space.owned :]
        found = self.space.cells.sums(found)
        return np.asarray(found - found.mean())


_SYSTEMS: dict[type[Drive], Callable[..., Conduction]] = {
    Flux: Neumann,
    Voltages: Dirichlet,
    Electrodes: CompleteElectrodes,
}


def conduction(
    assembly: Assembly, mesh: Mesh, drive: Drive, settings: Solver, tolerance: float
) -> Conduction:
    """The system for this kind of drive. The assembly and the drive are relative ones, unlike the mesh."""
    return _SYSTEMS[type(drive)](assembly, mesh, drive, settings, tolerance)
