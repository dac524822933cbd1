"""A user's DOLFINx mesh as arrays.

Nothing here imports DOLFINx, which would start MPI: whoever has such a mesh has imported it already.
"""

import sys
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from aet.base.arrays import Indices
from aet.base.errors import InputError
from aet.geometry.mesh import FLAT, Mesh

# The simplices that a cell is split into, by its corners, which come first among its nodes.
_SIMPLICES = {"triangle": [[0, 1, 2]], "quadrilateral": [[0, 1, 3], [0, 3, 2]], "tetrahedron": [[0, 1, 2, 3]]}
# For each DOLFINx mesh that is still in use: its `Mesh`'s fingerprint, and each node's input index.
_converted: WeakKeyDictionary[Any, tuple[str, Indices]] = WeakKeyDictionary()


def is_dolfinx_mesh(mesh: object) -> bool:
    module = sys.modules.get("dolfinx.mesh")
    return module is not None and isinstance(mesh, module.Mesh)


def as_mesh(mesh: Any) -> Mesh:
    """A DOLFINx mesh is converted, by all of its ranks together. Anything else is left as it is."""
    if not is_dolfinx_mesh(mesh):
        return mesh
    cell_name = mesh.topology.cell_name()
    if cell_name not in _SIMPLICES:
        raise InputError(
            f"a DOLFINx mesh must have triangles, quadrilaterals or tetrahedra, not {cell_name} cells"
        )
    geometry = _on_one_rank(mesh).geometry
    simplices = np.array(_SIMPLICES[cell_name])
    corners, cells = np.unique(geometry.dofmaps[0][:, simplices], return_inverse=True)
    dimension = mesh.topology.dim
    spans = np.ptp(geometry.x, axis=0)
    if dimension == 2 and spans[2] > FLAT * spans.max():
        raise InputError(f"the DOLFINx mesh is not planar in x and y: z varies by {spans[2]:.3g}")
    points = np.array(geometry.x[corners, :dimension], float)
    converted = Mesh(points, cells.reshape(-1, dimension + 1).astype(np.int64))
    _converted[mesh] = converted.fingerprint, geometry.input_global_indices[corners]
    return converted


def origin_of(mesh: Mesh) -> tuple[Any, Indices] | None:
    """The DOLFINx mesh that this one was made from, if it is still in use, and each node's input index."""
    for domain, (fingerprint, inputs) in reversed(list(_converted.items())):
        if fingerprint == mesh.fingerprint:
            return domain, inputs
    return None


def _on_one_rank(domain: Any) -> Any:
    """The mesh as DOLFINx would have made it on one rank, so that its nodes always have one order."""
    if domain.comm.size == 1:
        return domain
    geometry = domain.geometry
    inputs = geometry.input_global_indices
    owned = domain.topology.index_map(domain.topology.dim).size_local
    own = (
        inputs,
        geometry.x,
        domain.topology.original_cell_index[:owned],
        inputs[geometry.dofmaps[0][:owned]],
    )
    inputs, coordinates, cell_numbers, cells = map(
        np.concatenate, zip(*domain.comm.allgather(own), strict=True)
    )
    points = np.zeros((inputs.max() + 1, geometry.dim), coordinates.dtype)
    points[inputs] = coordinates[:, : geometry.dim]
    alone = sys.modules["mpi4py.MPI"].COMM_SELF
    element = domain.ufl_domain().ufl_coordinate_element()
    return sys.modules["dolfinx.mesh"].create_mesh(alone, cells[np.argsort(cell_numbers)], element, points)
