"""Nodal values as a DOLFINx function, for the user's own work with it."""

from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.fem.backend import MPI, dolfinx
from aet.fem.ranks import WORLD
from aet.fem.space import P1Space
from aet.geometry.dolfinx_mesh import origin_of
from aet.geometry.mesh import Mesh


def p1_function(mesh: Mesh, values: Array) -> Any:
    """On the user's DOLFINx mesh, if `mesh` was made from one that is still in use, or else on a new one."""
    origin = origin_of(mesh)
    if not WORLD.allreduce(origin is not None, MPI.LAND) or origin is None:
        space = P1Space(mesh)
        function = dolfinx.fem.Function(space.functions)
        function.x.array[:] = values[space.nodes]
        return function
    domain, inputs = origin
    by_input = np.zeros(inputs.max() + 1)
    by_input[inputs] = values
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(domain, ("Lagrange", 1)))
    dofs = function.function_space.dofmap.list
    corners = domain.geometry.dofmaps[0][:, : dofs.shape[1]]
    function.x.array[dofs] = by_input[domain.geometry.input_global_indices[corners]]
    return function
