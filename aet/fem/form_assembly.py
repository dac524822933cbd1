"""The weak form's terms, assembled by DOLFINx."""

import numpy as np
from scipy import sparse

from aet import physics
from aet.base.arrays import Array, Mask
from aet.data.drives.electrodes import Electrodes
from aet.fem.backend import dolfinx, ufl
from aet.fem.jit import compile_form
from aet.fem.matrix import Matrix, petscs_numbers
from aet.fem.space import P1Space, assemble
from aet.geometry.mesh import Mesh


class FormAssembly:
    """An `Assembly`."""

    def __init__(self, space: P1Space) -> None:
        self.space = space
        self._sigma = dolfinx.fem.Function(space.functions)
        self._u = dolfinx.fem.Function(space.functions)
        conduction = physics.conduction(self._sigma, self._u, ufl.TestFunction(space.functions))
        self._conduction = compile_form(conduction, space.comm)
        self._stiffness = compile_form(ufl.derivative(conduction, self._u), space.comm)

    def stiffness(self, held: Mask | None = None, constant: sparse.coo_array | None = None) -> "FormMatrix":
        return FormMatrix(self.space, self._stiffness, self._sigma, held, constant)

    def conduction(self, sigma: Array, u: Array) -> Array:
        self._sigma.x.array[:] = sigma
        self._u.x.array[:] = u
        return assemble(self._conduction)

    def contact(self, mesh: Mesh, drive: Electrodes) -> sparse.coo_array:
        """DOLFINx assembles the term for the drops u − U at the nodes. Those follow linearly from u and U."""
        space = self.space
        numbers = space.restrict(drive.numbers, with_ghosts=True)
        admittance = dolfinx.fem.Function(space.functions)
        admittance.x.array[:] = np.r_[0, 1 / drive.impedance][numbers]
        drop = ufl.TrialFunction(space.functions)
        test_drop = ufl.TestFunction(space.functions)
        form = physics.contact(admittance, drop, test_drop, _electrodes_measure(space, numbers))
        assembled = dolfinx.fem.assemble_matrix(compile_form(form, space.comm))
        local = len(space.nodes)
        of_drops = _as_scipy(assembled)[:, :local]

        size = space.size + len(drive.impedance)
        covered = np.flatnonzero(numbers)
        ones = np.ones(len(covered))
        u = sparse.coo_array((ones, (covered, petscs_numbers(space.cells.index_map)[covered])), (local, size))
        voltage = sparse.coo_array((ones, (covered, space.size + numbers[covered] - 1)), (local, size))
        drops = u - voltage
        return sparse.coo_array(drops.T @ of_drops @ drops)


class FormMatrix(Matrix):
    """A compiled bilinear form in the function `coefficient`, with u = 0 at the `held` local nodes."""

    def __init__(
        self,
        space: P1Space,
        form: physics.Form,
        coefficient: physics.Expression,
        held: Mask | None = None,
        constant: sparse.coo_array | None = None,
    ) -> None:
        self._form = form
        self._coefficient = coefficient
        self._conditions = []
        if held is not None:
            nodes = np.flatnonzero(held).astype(np.int32)
            self._conditions.append(dolfinx.fem.dirichletbc(0.0, nodes, space.functions))
        self._local = dolfinx.fem.create_matrix(form)
        block = self._local.block_size[0]
        # DOLFINx stores the entries block by block, and PETSc wants them row by row.
        self._local.data[:] = np.arange(1, len(self._local.data) + 1)
        pattern = _as_scipy(self._local)
        self._places = pattern.data.astype(int) - 1
        rows, columns = pattern.tocoo().coords
        self._diagonal = np.flatnonzero(rows == columns)[: block * space.owned]
        # The columns have the rows' numbers, and then some more ghosts.
        nodes_numbers = petscs_numbers(self._local.index_map(1))
        numbers = block * nodes_numbers[:, None] + np.arange(block, dtype=nodes_numbers.dtype)
        super().__init__(space, pattern, numbers.ravel(), constant, block)

    def _sum_cells(self, coefficient: Array, diagonal: Array, entries: Array) -> None:
        self._coefficient.x.array[:] = coefficient
        self._local.set_value(0.0)
        dolfinx.fem.assemble_matrix(self._local, self._form, self._conditions)
        entries[:] = self._local.data[self._places]
        entries[self._diagonal] += diagonal


def _as_scipy(matrix: dolfinx.la.MatrixCSR) -> sparse.csr_array:
    """A copy of what this rank has summed, with its ghosts' rows."""
    return sparse.csr_array(matrix.to_scipy(ghosted=True), copy=True)


def _electrodes_measure(space: P1Space, numbers: Array) -> ufl.Measure:
    """The boundary facets whose nodes all have one electrode's number, which `numbers` gives from 1."""
    topology = space.domain.topology
    dimension = space.dimension
    topology.create_connectivity(dimension - 1, dimension)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    cell_and_side = dolfinx.fem.compute_integration_domains(
        dolfinx.fem.IntegralType.exterior_facet, topology, facets
    ).reshape(-1, 2)
    cells, sides = cell_and_side.T
    # A simplex's side k lies opposite its corner k.
    is_on_facet = np.arange(dimension + 1) != sides[:, None]
    at_corners = numbers[space.cells.corners[cells]][is_on_facet].reshape(-1, dimension)
    is_covered = (at_corners[:, 0] > 0) & (at_corners == at_corners[:, :1]).all(axis=1)
    return ufl.ds(1, domain=space.domain, subdomain_data=[(1, cell_and_side[is_covered].ravel())])
