"""Interior data solved on a fine mesh and averaged against the hat functions of a coarser one."""

import numpy as np

from aet.base.arrays import Array
from aet.data.body import Body
from aet.fem.backend import MPI, basix, dolfinx
from aet.fem.forward import Forward
from aet.fem.space import CELL_NAMES, domain_of
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh
from aet.geometry.partition import around
from aet.physics import POWER_DENSITY, Quantity

_CELLS_AT_ONCE = 100_000


def refine(mesh: Mesh) -> Mesh:
    """Halve every edge."""
    domain = domain_of(mesh.cells, mesh.points, MPI.COMM_SELF)
    domain.topology.create_entities(1)
    geometry = dolfinx.mesh.uniform_refine(domain).geometry
    return Mesh(np.array(geometry.x[:, : mesh.dimension]), np.array(geometry.dofmaps[0], dtype=np.int64))


def averaged_data(fine: Body, coarse: Mesh, quantity: Quantity = POWER_DENSITY) -> Array:
    """∫ q φ_j / ∫ φ_j at the coarse mesh's nodes, in a row for each of the quantity's expressions q."""
    forward = Forward(fine, quantity)
    space = forward.space
    integrands = forward.cell_integrals()
    own = Mesh(fine.mesh.points[space.nodes], space.cells.corners)
    low = own.points.min(axis=0, initial=np.inf)
    high = own.points.max(axis=0, initial=-np.inf)
    near, nodes = around(coarse, low, high)
    integrals = np.zeros((len(integrands), len(coarse.points)))
    # Adding in the ranks' order keeps the bits, whichever way MPI would reduce.
    for their_nodes, theirs in space.comm.allgather((nodes, _integrals(own, integrands, near))):
        integrals[:, their_nodes] += theirs
    return integrals[1:] / integrals[0]


def _integrals(fine: Mesh, integrands: Array, coarse: Mesh) -> Array:
    """Of the coarse hat functions, times functions that are constant on each fine cell and integrate so."""
    integrals = np.zeros((len(integrands), len(coarse.points)))
    if not len(fine.cells):
        return integrals
    locator = Locator(coarse)
    hats, weights = _rule(fine.dimension)
    for first in range(0, len(fine.cells), _CELLS_AT_ONCE):
        batch = slice(first, first + _CELLS_AT_ONCE)
        points = (hats @ fine.points[fine.cells[batch]]).reshape(-1, fine.dimension)
        integrals += np.kron(integrands[:, batch], weights) @ locator.shared_interpolation(points)
    return integrals


def _rule(dimension: int) -> tuple[Array, Array]:
    """The corners' hat functions at each quadrature point, and positive weights that sum to 1."""
    points, weights = basix.make_quadrature(basix.CellType[CELL_NAMES[dimension]], 4 if dimension == 2 else 2)
    return np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum()
