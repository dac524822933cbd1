"""The model of the power density, with kernels in the place of its forms."""

from pathlib import Path

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.data.drives.electrodes import Electrodes
from aet.fem.cells import Cells, Kernels
from aet.fem.conduction import Conduction
from aet.fem.fused.power_density import FusedOperator
from aet.fem.kernel_matrix import KernelMatrix
from aet.fem.model import Units
from aet.fem.space import P1Space
from aet.geometry.mesh import Mesh


def kernels_on(cells: Cells) -> Kernels:
    return Kernels(cells, Path(__file__).with_name("kernels.c"))


class FusedAssembly:
    """An `Assembly`."""

    def __init__(self, space: P1Space) -> None:
        self.space = space
        self.kernels = kernels_on(space.cells)

    def stiffness(self, held: Mask | None = None, constant: sparse.coo_array | None = None) -> KernelMatrix:
        return KernelMatrix(self.space, self.kernels, "stiffness", held, constant)

    def conduction(self, sigma: Array, u: Array) -> Array:
        return self.kernels.nodal("flux", sigma, None, u)

    def contact(self, mesh: Mesh, drive: Electrodes) -> sparse.coo_array:
        """In closed form, and all of it on the last rank."""
        space = self.space
        of_nodes = space.gather(np.arange(*space.cells.index_map.local_range))
        size = space.size + len(drive.impedance)
        if space.comm.rank < space.comm.size - 1:
            return sparse.coo_array((size, size))
        facets, electrodes = drive.facets(mesh)
        d = mesh.dimension
        mass = (1 + np.eye(d)) / (d * (d + 1))
        difference = np.c_[np.eye(d), -np.ones(d)]
        conductances = mesh.areas(facets) / mesh.extent ** (d - 1) / drive.impedance[electrodes]
        entries = conductances[:, None, None] * (difference.T @ mass @ difference)
        unknowns = np.c_[of_nodes[facets], space.size + electrodes]
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        return sparse.coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))


class FusedModel:
    """A `Model`. It needs no units, since a relative system gives relative power densities."""

    def __init__(self, space: P1Space, patterns: int) -> None:
        self.assembly = FusedAssembly(space)
        self.rows = patterns

    def operators(self, system: Conduction, units: Units) -> list[FusedOperator]:
        return [FusedOperator(self.assembly.kernels, system, pattern) for pattern in range(self.rows)]

    def cell_integrals(self, system: Conduction, units: Units, sigma: Array) -> Array:
        kernels = self.assembly.kernels
        local = system.conductivity(sigma)
        integrals = np.zeros((1 + self.rows, len(system.space.cells.corners)))
        kernels.run("cell_power", None, None, integrals[0])
        for pattern, energies in enumerate(integrals[1:]):
            kernels.run("cell_power", local, system.potential(system.state(local, pattern)), energies)
        return integrals
