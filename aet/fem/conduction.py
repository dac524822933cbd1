"""∇·(σ∇u) = 0 under each kind of drive, which gives the system its boundary terms, loads and grounding."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space
from aet.fem.stiffness import Stiffness
from aet.fem.whole import Whole, combined
from aet.geometry.drives import Drive, Electrodes, Voltages
from aet.geometry.mesh import Mesh


class Conduction(ABC):
    """One matrix and preconditioner for all patterns, and for their states and adjoints.

    σ has its ghosts. A solution has this rank's nodes, and then any further unknowns that it owns.
    """

    def __init__(self, space: P1Space, stiffness: Stiffness, settings: Solver, tolerance: float) -> None:
        self.space, self.tolerance = space, tolerance
        self._stiffness, self._solver = stiffness, DriftingSolver(stiffness, settings)
        self._assembled_for: Array | None = None
        # Grounding one node removes the null space, and changes no gradient under a balanced load.
        scale = space.sum(space.weights.sum()) ** (1 - 2 / space.dimension)
        self._ground = scale * (space.nodes[: space.owned] == 0)

    @abstractmethod
    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        """The solution under one pattern of the drive."""

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        """The solution under a load on the nodes, with the drive at rest."""
        return self._solve(sigma, load, guess, slack)

    def potential(self, solution: Array) -> Array:
        """With its ghosts."""
        return self.space.cells.local(solution[: self.space.owned])

    def precondition(self, load: Array) -> Array:
        return self._solver.precondition(load)

    def forget(self) -> None:
        self._solver.forget()

    def _solve(self, sigma: Array, load: Array, guess: Array | None, slack: float = 1.0) -> Array:
        if sigma is not self._assembled_for:
            self._stiffness.assemble("stiffness", sigma, self._ground)
            self._assembled_for = sigma
        return self._solver.solve(load, guess, min(slack * self.tolerance, 0.01))


class Neumann(Conduction):
    """σ ∂u/∂ν = f, less its mean. The currents have their ghosts."""

    def __init__(self, space: P1Space, currents: Array, settings: Solver, tolerance: float) -> None:
        super().__init__(space, Stiffness(space), settings, tolerance)
        rim = space.boundary_load(np.ones(len(space.nodes)))
        loads = map(space.boundary_load, currents)
        self._loads = [load - rim * (space.sum(load.sum()) / space.sum(rim.sum())) for load in loads]

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        return self._solve(sigma, self._loads[pattern], guess)


class Dirichlet(Conduction):
    """u = g at the `held` nodes, and the system is for u − g, with g = 0 at the rest. Both have ghosts."""

    def __init__(self, space: P1Space, held: Mask, values: Array, settings: Solver, tolerance: float) -> None:
        super().__init__(space, Stiffness(space, held=held), settings, tolerance)
        self._free, self._values = ~held[: space.owned], values
        # g falls to 0 within one cell, so its load is this much larger than the current that flows.
        self._steepness = space.size ** (1 / space.dimension)

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        given = self._values[pattern]
        load, own = -self.space.cells.nodal("flux", sigma, None, given), given[: self.space.owned]
        guess = None if guess is None else self._free * guess
        return own + self.response(sigma, load, guess, 1 / self._steepness)

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        return self._solve(sigma, self._free * load, guess, slack)


class CompleteElectrodes(Conduction):
    """Adds Σ ∫ (u − U)(v − V)/z over the electrodes, with the load Σ I V. The last rank owns each U."""

    def __init__(
        self,
        space: P1Space,
        contact: Whole[sparse.coo_array],
        currents: Array,
        settings: Solver,
        tolerance: float,
    ) -> None:
        self._currents, count = currents, currents.shape[1]
        self._own = count * (space.comm.rank == space.comm.size - 1)
        numbers = space.collected(np.arange(*space.cells.index_map.local_range))

        def renumbered(matrix: sparse.coo_array, of_nodes: Array) -> sparse.coo_array:
            rows = np.r_[of_nodes, space.size + np.arange(count)]
            return sparse.coo_array((matrix.data, [rows[each] for each in matrix.coords]), matrix.shape)

        constant = combined(renumbered, contact, numbers).shared()
        super().__init__(space, Stiffness(space, constant=constant), settings, tolerance)

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        load = np.r_[np.zeros(self.space.owned), self._currents[pattern, : self._own]]
        return self._solve(sigma, load, guess)

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        return self._solve(sigma, np.concatenate([load, np.zeros(self._own)]), guess, slack)

    def voltages(self, solution: Array) -> Array:
        """With a mean of 0, on every rank."""
        found = np.zeros(self._currents.shape[1])
        found[: self._own] = solution[self.space.owned :]
        found = self.space.cells.sums(found)
        return np.asarray(found - found.mean())


def conduction(
    space: P1Space, mesh: Whole[Mesh], drive: Whole[Drive], settings: Solver, tolerance: float
) -> Conduction:
    """The space and the drive are relative ones."""
    kind, values = drive.ask(type), drive.map(lambda whole: whole.values)
    if issubclass(kind, Electrodes):
        contact = combined(_contact, mesh, drive)
        return CompleteElectrodes(space, contact, values.shared(), settings, tolerance)
    local = space.dealt(values, with_ghosts=True)
    if issubclass(kind, Voltages):
        held = space.dealt(combined(Voltages.driven, drive, mesh), with_ghosts=True)
        return Dirichlet(space, held, local, settings, tolerance)
    return Neumann(space, local, settings, tolerance)


def _contact(mesh: Mesh, drive: Electrodes) -> sparse.coo_array:
    """In the mesh's node order, with the electrodes after the nodes."""
    (facets, electrodes), d = drive.facets(mesh), mesh.dimension
    mass, difference = (1 + np.eye(d)) / (d * (d + 1)), np.c_[np.eye(d), -np.ones(d)]
    conductances = mesh.areas(facets) / mesh.extent ** (d - 1) / drive.impedance[electrodes]
    entries = conductances[:, None, None] * (difference.T @ mass @ difference)
    unknowns = np.c_[facets, len(mesh.points) + electrodes]
    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
    size = len(mesh.points) + len(drive.impedance)
    return sparse.coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))
