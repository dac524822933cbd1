"""∇·(σ∇u) = 0 under each kind of drive, which gives the system its boundary terms, loads and grounding."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.data.drives.voltages import Voltages
from aet.fem.settings import Solver
from aet.fem.solver import DriftingSolver
from aet.fem.space import P1Space
from aet.fem.stiffness import Stiffness
from aet.geometry.mesh import Mesh


class Conduction(ABC):
    """One matrix and preconditioner for all patterns, and for their states and adjoints.

    σ has its ghosts. A solution has this rank's nodes, and then any further unknowns that it owns.
    """

    def __init__(self, space: P1Space, stiffness: Stiffness, settings: Solver, tolerance: float) -> None:
        self.space = space
        self.tolerance = tolerance
        self._stiffness = stiffness
        self._solver = DriftingSolver(stiffness, settings)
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

    def electrode_voltages(self, solution: Array) -> Array:
        """For a drive with electrodes: their voltages, with a mean of 0, on every rank."""
        raise NotImplementedError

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
    """σ ∂u/∂ν = f, less its mean."""

    def __init__(self, space: P1Space, mesh: Mesh, drive: Flux, settings: Solver, tolerance: float) -> None:
        super().__init__(space, Stiffness(space), settings, tolerance)
        rim = space.boundary_load(np.ones(len(space.nodes)))
        loads = map(space.boundary_load, space.restrict(drive.values, with_ghosts=True))
        self._loads = [load - rim * (space.sum(load.sum()) / space.sum(rim.sum())) for load in loads]

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        return self._solve(sigma, self._loads[pattern], guess)


class Dirichlet(Conduction):
    """u = g on the boundary. The system is for u − g, with g = 0 at the inner nodes."""

    def __init__(
        self, space: P1Space, mesh: Mesh, drive: Voltages, settings: Solver, tolerance: float
    ) -> None:
        held = space.restrict(drive.driven(mesh), with_ghosts=True)
        super().__init__(space, Stiffness(space, held=held), settings, tolerance)
        self._free = ~held[: space.owned]
        self._values = space.restrict(drive.values, with_ghosts=True)
        # g falls to 0 within one cell, so its load is this much larger than the current that flows.
        self._steepness = space.size ** (1 / space.dimension)

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        given = self._values[pattern]
        load = -self.space.cells.nodal("flux", sigma, None, given)
        own = given[: self.space.owned]
        guess = None if guess is None else self._free * guess
        return own + self.response(sigma, load, guess, 1 / self._steepness)

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        return self._solve(sigma, self._free * load, guess, slack)


class CompleteElectrodes(Conduction):
    """Adds Σ ∫ (u − U)(v − V)/z over the electrodes, with the load Σ I V. The last rank owns each U."""

    def __init__(
        self, space: P1Space, mesh: Mesh, drive: Electrodes, settings: Solver, tolerance: float
    ) -> None:
        count = len(drive.impedance)
        self._currents = drive.values
        self._own = count if space.comm.rank == space.comm.size - 1 else 0
        of_nodes = space.gather(np.arange(*space.cells.index_map.local_range))
        petscs_numbers = np.r_[of_nodes, space.size + np.arange(count)]
        contact = _contact(mesh, drive)
        places = [petscs_numbers[each] for each in contact.coords]
        constant = sparse.coo_array((contact.data, places), contact.shape)
        super().__init__(space, Stiffness(space, constant=constant), settings, tolerance)

    def state(self, sigma: Array, pattern: int, guess: Array | None = None) -> Array:
        load = np.r_[np.zeros(self.space.owned), self._currents[pattern, : self._own]]
        return self._solve(sigma, load, guess)

    def response(self, sigma: Array, load: Array, guess: Array | None = None, slack: float = 1.0) -> Array:
        return self._solve(sigma, np.concatenate([load, np.zeros(self._own)]), guess, slack)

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


def conduction(space: P1Space, mesh: Mesh, drive: Drive, settings: Solver, tolerance: float) -> Conduction:
    """The system for this kind of drive. The space and the drive are relative ones, unlike the mesh."""
    return _SYSTEMS[type(drive)](space, mesh, drive, settings, tolerance)


def _contact(mesh: Mesh, drive: Electrodes) -> sparse.coo_array:
    """In the mesh's node order, with the electrodes after the nodes."""
    facets, electrodes = drive.facets(mesh)
    d = mesh.dimension
    mass = (1 + np.eye(d)) / (d * (d + 1))
    difference = np.c_[np.eye(d), -np.ones(d)]
    conductances = mesh.areas(facets) / mesh.extent ** (d - 1) / drive.impedance[electrodes]
    entries = conductances[:, None, None] * (difference.T @ mass @ difference)
    unknowns = np.c_[facets, len(mesh.points) + electrodes]
    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
    size = len(mesh.points) + len(drive.impedance)
    return sparse.coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))
