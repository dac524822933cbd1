"""P1 functions on a partitioned mesh."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.fem.backend import MPI, basix, compiling, dolfinx, ufl
from aet.fem.cells import Cells
from aet.geometry.mesh import Mesh
from aet.geometry.partition import part
from aet.inverse.problem import Space

CELL_NAMES = {2: "triangle", 3: "tetrahedron"}
_spaces: WeakKeyDictionary[Mesh, "P1Space"] = WeakKeyDictionary()


def distribute(mesh: Mesh, comm: MPI.Comm) -> Any:
    """The DOLFINx mesh. Each rank brings its own cells, which spares a partitioner's time and memory."""
    element = basix.ufl.element("Lagrange", CELL_NAMES[mesh.dimension], 1, shape=(mesh.dimension,))
    cells = np.ascontiguousarray(part(mesh, comm.rank, comm.size), np.int64)
    points = np.ascontiguousarray(np.array_split(mesh.points, comm.size)[comm.rank], float)

    def stay(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(np.full((len(cells), 1), comm.rank, np.int32))

    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, stay if comm.size > 1 else None)


def relative_space(mesh: Mesh) -> "P1Space":
    """On the mesh centred and with extent 1, which changes no power density. It lasts as long as the mesh."""
    if mesh not in _spaces:
        _spaces[mesh] = P1Space(Mesh(mesh.relative(mesh.points), mesh.cells))
    return _spaces[mesh]


class P1Space(Space):
    """Nodal arrays cover the nodes that this rank owns.

    nodes: the mesh's own number for each local node, the ghosts included.
    """

    def __init__(self, mesh: Mesh, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
        self.comm, self.dimension, self.size = comm, mesh.dimension, len(mesh.points)
        self.domain = domain = distribute(mesh, comm)
        self.functions = dolfinx.fem.functionspace(domain, ("Lagrange", 1))
        index_map, corners = self.functions.dofmap.index_map, self.functions.dofmap.list
        self.owned: int = index_map.size_local
        self.nodes: Indices = np.empty(self.owned + index_map.num_ghosts, dtype=int)
        self.nodes[corners] = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]
        self.cells = Cells(comm, index_map, corners, mesh.points[self.nodes])

        hat = ufl.TestFunction(self.functions)
        self._flux = dolfinx.fem.Function(self.functions)
        with compiling(comm) as options:
            mass, self._load = dolfinx.fem.form(
                [hat * ufl.dx, self._flux * hat * ufl.ds], jit_options=options
            )
        self.weights = assemble(mass)

    def sum(self, value: float) -> float:
        return self.cells.sum(value)

    def any(self, mask: Mask) -> bool:
        return self.sum(float(mask.any())) > 0

    def restrict(self, field: Any) -> Any:
        """This rank's part of a field in the mesh's node order."""
        return field[self.nodes[: self.owned]]

    def gather(self, values: Array) -> Array:
        """The whole field in the mesh's node order, on every rank."""
        field = np.zeros(self.size)
        field[self.nodes[: self.owned]] = values
        return self.cells.sums(field)

    def boundary_load(self, flux: Array) -> Array:
        """∫ f φ_j ds, for f given at all nodes of the mesh."""
        self._flux.x.array[:] = flux[self.nodes]
        return assemble(self._load)

    def variation(self, values: Array, smoothing: float = 0.0) -> float:
        """∫ √(|∇v|² + smoothing²)."""
        return self.cells.total("variation", float(smoothing), self.cells.local(values))


def assemble(form: Any) -> Array:
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: vector.index_map.size_local])
