"""P1 functions on a partitioned mesh."""

import math
import time
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from aet import physics
from aet.base.arrays import Array, Indices, Mask
from aet.fem.backend import MPI, basix, dolfinx, pkl5, ufl
from aet.fem.cells import Cells, Kernels
from aet.fem.jit import compile_form
from aet.fem.levels import interpolations
from aet.fem.ranks import WORLD
from aet.fem.sparsity import Sparsity
from aet.geometry.mesh import Mesh
from aet.geometry.partition import part
from aet.inverse.problem import Space

CELL_NAMES = {2: "triangle", 3: "tetrahedron"}
# The last space is kept, and those before it up to so many nodes in all. A simulation uses two in turn.
_KEPT_NODES = 100_000


def domain_of(cells: Indices, points: Array, comm: MPI.Comm) -> Any:
    """The DOLFINx mesh of each rank's cells and slice of the points. Cells stay, so no partitioner runs."""
    dimension = points.shape[1]
    element = basix.ufl.element("Lagrange", CELL_NAMES[dimension], 1, shape=(dimension,))
    cells = np.ascontiguousarray(cells, np.int64)
    points = np.ascontiguousarray(points, float)

    def stay(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(np.full((len(cells), 1), comm.rank, np.int32))

    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, stay if comm.size > 1 else None)


@cache
def _duplicate(handle: int) -> MPI.Comm:
    """One for each communicator, since MPI has only so many."""
    return MPI.Comm.f2py(handle).Dup()


@cached(
    LRUCache(_KEPT_NODES, getsizeof=lambda space: min(space.size, _KEPT_NODES)),
    key=lambda mesh: mesh.fingerprint,
)
def relative_space(mesh: Mesh) -> "P1Space":
    """On the mesh centred and with extent 1, which changes no power density."""
    return P1Space(Mesh(mesh.relative(mesh.points), mesh.cells))


class P1Space(Space):
    """Each rank is given the whole mesh, and keeps its part. Nodal arrays cover the nodes that it owns.

    They are in DOLFINx's order, in which neighbours lie close together in memory.

    Attributes:
        size: The number of nodes in the whole mesh.
        owned: The number of nodes that this rank owns.
        nodes: The mesh's own number for each owned node, and then for each ghost.
        levels: Multigrid's interpolations from the meshes that this one was halved from, if any.
    """

    def __init__(self, mesh: Mesh, comm: MPI.Comm = WORLD) -> None:
        self.comm = comm
        self._side_channel = _duplicate(comm.py2f())
        self.size, self.dimension = mesh.points.shape
        some_points = np.array_split(mesh.points, comm.size)[comm.rank]
        self.domain = domain_of(part(mesh, comm.rank, comm.size), some_points, comm)
        self.functions = dolfinx.fem.functionspace(self.domain, ("Lagrange", 1))
        index_map = self.functions.dofmap.index_map
        corners = self.functions.dofmap.list
        geometry = self.domain.geometry
        self.owned: int = index_map.size_local
        self.nodes: Indices = np.empty(self.owned + index_map.num_ghosts, dtype=int)
        self.nodes[corners] = geometry.input_global_indices[geometry.dofmaps[0]]
        self.cells = Cells(comm, index_map, corners, mesh.points[self.nodes])
        self.levels = interpolations(mesh, self.nodes[: self.owned], comm)

        hat = ufl.TestFunction(self.functions)
        self._flux = dolfinx.fem.Function(self.functions)
        self._load = compile_form(physics.injected_current(self._flux, hat), comm)
        self.weights = assemble(compile_form(hat * ufl.dx, comm))

    @cached_property
    def variation_kernels(self) -> Kernels:
        return Kernels(self.cells, Path(__file__).with_name("total_variation.c"))

    @cached_property
    def boundary_weights(self) -> Array:
        """∫ φ_j ds."""
        return self.boundary_load(np.ones(len(self.nodes)))

    @cached_property
    def sparsity(self) -> Sparsity:
        return Sparsity(self.cells)

    def sum(self, value: float) -> float:
        return self.cells.sum(value)

    def any(self, mask: Mask) -> bool:
        return self.sum(float(mask.any())) > 0

    def all_arrive(self, within: float = math.inf) -> bool:
        """A barrier that gives up after so many seconds. It cannot be mistaken for another rank's sum."""
        if self.comm.size == 1:
            return True
        barrier = self._side_channel.Ibarrier()
        deadline = time.monotonic() + within
        while not barrier.Test():
            if time.monotonic() > deadline:
                return False
        return True

    def largest(self, values: Array) -> float:
        return float(self.comm.allreduce(values.max(initial=-np.inf), MPI.MAX))

    def restrict(self, fields: Any, with_ghosts: bool = False) -> Any:
        """This rank's part of fields whose last axis runs over the whole mesh's nodes."""
        return fields.take(self.nodes if with_ghosts else self.nodes[: self.owned], axis=-1)

    def gather(self, values: Array) -> Array:
        """The reverse of `restrict`: the whole fields in the mesh's node order, on every rank."""
        own = self.nodes[: self.owned], values
        fields = np.empty((*values.shape[:-1], self.size), values.dtype)
        pieces = [own] if self.comm.size == 1 else pkl5.Intracomm(self.comm).allgather(own)
        for nodes, piece in pieces:
            fields[..., nodes] = piece
        return fields

    def boundary_load(self, flux: Array) -> Array:
        """∫ f φ_j ds, for f with its ghosts."""
        self._flux.x.array[:] = flux
        return assemble(self._load)

    def balanced(self, load: Array) -> Array:
        """A load less the uniform current on the boundary that makes its sum 0."""
        rim = self.boundary_weights
        return load - rim * (self.sum(load.sum()) / self.sum(rim.sum()))

    def variation(self, values: Array, smoothing: float = 0.0) -> float:
        """∫ √(|∇v|² + smoothing²)."""
        return self.variation_kernels.total("variation", float(smoothing), self.cells.local(values))


def assemble(form: Any) -> Array:
    """A compiled linear form's entries at the nodes that this rank owns."""
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: vector.block_size * vector.index_map.size_local])
