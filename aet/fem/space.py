"""P1 functions on a partitioned mesh."""

from functools import cached_property
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.fem.backend import MPI, basix, compiling, dolfinx, ufl
from aet.fem.cells import Cells
from aet.fem.levels import interpolations
from aet.fem.sparsity import Sparsity
from aet.fem.whole import Whole, from_each
from aet.geometry.mesh import Mesh
from aet.geometry.partition import parts
from aet.inverse.problem import Space

CELL_NAMES = {2: "triangle", 3: "tetrahedron"}
_last_space: dict[str, "P1Space"] = {}


def domain_of(cells: Indices, points: Array, comm: MPI.Comm) -> Any:
    """The DOLFINx mesh of each rank's cells and slice of the points. Cells stay, so no partitioner runs."""
    dimension = points.shape[1]
    element = basix.ufl.element("Lagrange", CELL_NAMES[dimension], 1, shape=(dimension,))
    cells, points = np.ascontiguousarray(cells, np.int64), np.ascontiguousarray(points, float)

    def stay(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(np.full((len(cells), 1), comm.rank, np.int32))

    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, stay if comm.size > 1 else None)


def _distributed(mesh: Whole[Mesh], comm: MPI.Comm) -> Any:
    pieces = mesh.map(
        lambda whole: zip(parts(whole, comm.size), np.array_split(whole.points, comm.size), strict=True)
    )
    return domain_of(*pieces.serve(lambda each, _: next(each), None), comm)


def relative_space(mesh: Whole[Mesh]) -> "P1Space":
    """On the mesh centred and with extent 1, which changes no power density. The last one is kept."""
    key = mesh.ask(lambda whole: whole.fingerprint)
    if key not in _last_space:
        _last_space.clear()
        _last_space[key] = P1Space(mesh.map(lambda whole: Mesh(whole.relative(whole.points), whole.cells)))
    return _last_space[key]


class P1Space(Space):
    """Nodal arrays cover the nodes that this rank owns.

    nodes: the mesh's own number for each local node, the ghosts included.
    levels: multigrid's interpolations from the meshes that this one was halved from, if any.
    """

    def __init__(self, mesh: Whole[Mesh]) -> None:
        self.comm = comm = MPI.COMM_WORLD
        self.size, self.dimension = mesh.ask(lambda whole: whole.points.shape)
        self.domain = domain = _distributed(mesh, comm)
        self.functions = dolfinx.fem.functionspace(domain, ("Lagrange", 1))
        index_map, corners = self.functions.dofmap.index_map, self.functions.dofmap.list
        self.owned: int = index_map.size_local
        self.nodes: Indices = np.empty(self.owned + index_map.num_ghosts, dtype=int)
        self.nodes[corners] = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]
        points = mesh.serve(lambda whole, nodes: whole.points[nodes], self.nodes)
        self.cells = Cells(comm, index_map, corners, points)
        self.levels = interpolations(mesh, self.nodes[: self.owned], comm)

        hat = ufl.TestFunction(self.functions)
        self._flux = dolfinx.fem.Function(self.functions)
        with compiling(comm) as options:
            mass, self._load = dolfinx.fem.form(
                [hat * ufl.dx, self._flux * hat * ufl.ds], jit_options=options
            )
        self.weights = assemble(mass)

    @cached_property
    def sparsity(self) -> Sparsity:
        return Sparsity(self.cells)

    def sum(self, value: float) -> float:
        return self.cells.sum(value)

    def any(self, mask: Mask) -> bool:
        return self.sum(float(mask.any())) > 0

    def largest(self, values: Array) -> float:
        return float(self.comm.allreduce(values.max(initial=-np.inf), MPI.MAX))

    def dealt(self, fields: Whole[Any], with_ghosts: bool = False) -> Any:
        """This rank's part of fields whose last axis is in the mesh's node order."""
        nodes = self.nodes if with_ghosts else self.nodes[: self.owned]
        return fields.serve(lambda whole, wanted: whole.take(wanted, axis=-1), nodes)

    def collected(self, values: Array) -> Whole[Array]:
        """The reverse of `dealt`."""

        def joined(pieces: list[tuple[Indices, Array]]) -> Array:
            fields = np.empty((*values.shape[:-1], self.size), values.dtype)
            for nodes, piece in pieces:
                fields[..., nodes] = piece
            return fields

        return from_each((self.nodes[: self.owned], values)).map(joined)

    def restrict(self, field: Any) -> Any:
        """As `dealt`, for a script that has the field on every rank."""
        return field[self.nodes[: self.owned]]

    def gather(self, values: Array) -> Array:
        """As `collected`, but on every rank."""
        return self.collected(values).shared()

    def boundary_load(self, flux: Array) -> Array:
        """∫ f φ_j ds, for f with its ghosts."""
        self._flux.x.array[:] = flux
        return assemble(self._load)

    def variation(self, values: Array, smoothing: float = 0.0) -> float:
        """∫ √(|∇v|² + smoothing²)."""
        return self.cells.total("variation", float(smoothing), self.cells.local(values))


def assemble(form: Any) -> Array:
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: vector.index_map.size_local])
