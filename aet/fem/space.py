"""P1 functions on a partitioned mesh. DOLFINx assembles the linear maps once; PETSc applies them."""

from functools import cached_property
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.fem.backend import MPI, basix, compiling, dolfinx, ufl
from aet.fem.linear_map import LinearMap, petsc_matrix
from aet.geometry.mesh import Mesh, corner_matrix
from aet.inverse.problem import Space

CELL_NAMES = {2: "triangle", 3: "tetrahedron"}


def distribute(mesh: Mesh, comm: MPI.Comm) -> Any:
    """The DOLFINx mesh, its cells partitioned over the ranks."""
    element = basix.ufl.element("Lagrange", CELL_NAMES[mesh.dimension], 1, shape=(mesh.dimension,))
    given = slice(None if comm.rank == 0 else 0)
    cells, points = (
        np.ascontiguousarray(mesh.cells[given], np.int64),
        np.ascontiguousarray(mesh.points[given]),
    )
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points)


class P1Space(Space):
    """Nodal arrays cover the nodes that this rank owns, and cell arrays its cells.

    corners: each local cell's nodes, numbered with the owned first and then the ghosts.
    nodes: the mesh's own number for each local node.
    """

    def __init__(self, mesh: Mesh, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
        self.comm, self.dimension = comm, mesh.dimension
        self.domain = domain = distribute(mesh, comm)
        self.functions = dolfinx.fem.functionspace(domain, ("Lagrange", 1))
        self.index_map = self.functions.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.corners: Indices = self.functions.dofmap.list
        local = np.arange(self.owned + self.index_map.num_ghosts, dtype=np.int32)
        self.global_dofs: Indices = self.index_map.local_to_global(local)
        self.nodes = np.empty(len(local), dtype=int)
        self.nodes[self.corners] = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]

        hat = ufl.TestFunction(self.functions)
        self._flux = dolfinx.fem.Function(self.functions)
        midpoint = np.full((1, self.dimension), 1 / (self.dimension + 1))
        constants = dolfinx.fem.functionspace(domain, ("DG", 0))
        with compiling(comm) as options:
            forms = [hat * ufl.dx, ufl.TestFunction(constants) * ufl.dx, self._flux * hat * ufl.ds]
            mass, volume, self._load = dolfinx.fem.form(forms, jit_options=options)
            gradients = dolfinx.fem.Expression(ufl.grad(hat), midpoint, comm, jit_options=options)
        self.weights = self._assemble(mass)
        self.volumes: Array = self._assemble(volume)[constants.dofmap.list[:, 0]]
        values = gradients.eval(domain, np.arange(len(self.corners), dtype=np.int32))
        self.hat_gradients: Array = values.reshape(len(self.corners), self.dimension, self.dimension + 1)

    def sum(self, value: float) -> float:
        total = np.array(value, dtype=float)
        self.comm.Allreduce(MPI.IN_PLACE, total)
        return float(total)

    def any(self, mask: Mask) -> bool:
        return self.sum(float(mask.any())) > 0

    def restrict(self, field: Any) -> Any:
        """This rank's part of a field in the mesh's node order."""
        return field[self.nodes[: self.owned]]

    def gather(self, values: Array) -> Array:
        """The whole field in the mesh's node order, on every rank."""
        field = np.zeros(self.index_map.size_global)
        field[self.nodes[: self.owned]] = values
        self.comm.Allreduce(MPI.IN_PLACE, field)
        return field

    def boundary_load(self, flux: Array) -> Array:
        """∫ f φ_j ds, for f given at all nodes of the mesh."""
        self._flux.x.array[:] = flux[self.nodes]
        return self._assemble(self._load)

    def gradient(self, values: Array) -> Array:
        """∇v on each cell (d x cells)."""
        return self._gradient(values).reshape(self.dimension, -1)

    @cached_property
    def gradient_transpose(self) -> LinearMap:
        """Σ_cells q·∇φ_j: with q = volume × flux, the weak divergence."""
        return self._gradient.transposed()

    @cached_property
    def cell_mean(self) -> LinearMap:
        return self._map(np.full(self.corners.shape, 1 / (self.dimension + 1)), self.corners)

    @cached_property
    def cell_mean_transpose(self) -> LinearMap:
        """With volume × g as its argument, ∫ g φ_j for g constant on each cell."""
        return self.cell_mean.transposed()

    @cached_property
    def _gradient(self) -> LinearMap:
        return self._map(self.hat_gradients.transpose(1, 0, 2), np.tile(self.corners, (self.dimension, 1)))

    def _map(self, values: Array, corners: Indices) -> LinearMap:
        rows = corner_matrix(values, self.global_dofs[corners], self.index_map.size_global)
        return LinearMap(petsc_matrix(rows, self.comm, self.owned))

    def _assemble(self, form: Any) -> Array:
        vector = dolfinx.fem.assemble_vector(form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.array(vector.array[: vector.index_map.size_local])


def dot(first: Array, second: Array) -> Array:
    """The dot product on each cell of two d x cells fields."""
    return np.einsum("dc,dc->c", first, second)
