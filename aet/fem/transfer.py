"""Power densities solved on a fine mesh and averaged against the hat functions of a coarser one."""

import numpy as np

from aet.base.arrays import Array
from aet.fem.backend import MPI, basix, dolfinx
from aet.fem.conduction import conduction
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import CELL_NAMES, distribute, relative_space
from aet.geometry.drives import Drive, as_drive
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh

_CELLS_AT_ONCE = 100_000


def refine(mesh: Mesh) -> Mesh:
    """Halve every edge."""
    domain = distribute(mesh, MPI.COMM_SELF)
    domain.topology.create_entities(1)
    geometry = dolfinx.mesh.uniform_refine(domain).geometry
    return Mesh(np.array(geometry.x[:, : mesh.dimension]), np.array(geometry.dofmaps[0], dtype=np.int64))


def averaged_power_densities(fine: Mesh, currents: Array | Drive, sigma: Array, coarse: Mesh) -> Array:
    """∫ σ|∇u_i|² φ_j / ∫ φ_j at the coarse mesh's nodes, for currents and σ at the fine mesh's nodes."""
    space, unit = relative_space(fine), sigma.mean()
    drive, factor = as_drive(currents).relative(fine, unit)
    system, cells = conduction(space, fine, drive, Solver(), TIGHT), space.cells
    corners, local = space.nodes[cells.corners], cells.local(space.restrict(sigma / unit))
    integrands = np.zeros((1 + len(drive), len(corners)))
    cells.run("cell_power", None, None, integrands[0])
    for pattern, energies in enumerate(integrands[1:]):
        cells.run("cell_power", local, system.potential(system.state(local, pattern)), energies)
    integrands[1:] /= factor

    locator, (hats, weights) = Locator(coarse), _rule(fine.dimension)
    integrals = np.zeros((len(integrands), len(coarse.points)))
    for first in range(0, len(corners), _CELLS_AT_ONCE):
        batch = slice(first, first + _CELLS_AT_ONCE)
        points = (hats @ fine.points[corners[batch]]).reshape(-1, fine.dimension)
        integrals += np.kron(integrands[:, batch], weights) @ locator.interpolation(points)[0]
    space.comm.Allreduce(MPI.IN_PLACE, integrals)
    return integrals[1:] / integrals[0]


def _rule(dimension: int) -> tuple[Array, Array]:
    """The corners' hat functions at each quadrature point, and positive weights that sum to 1."""
    points, weights = basix.make_quadrature(basix.CellType[CELL_NAMES[dimension]], 4 if dimension == 2 else 2)
    return np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum()
