"""The levels of geometric multigrid, on a mesh that was made by halving a coarse one."""

from typing import Any

import numpy as np

from aet.base.arrays import Indices
from aet.fem.backend import MPI, PETSc
from aet.geometry.mesh import Mesh, corner_matrix
from aet.geometry.refinement import ancestry


def interpolations(mesh: Mesh, owned: Indices, comm: MPI.Comm) -> list[Any]:
    """From each level to the next, the coarsest first. A node has the same owner on all its levels."""
    matrices: list[Any] = []
    for parents in ancestry(mesh):
        count = parents.max() + 1
        older = owned[owned < count]
        petscs_numbers = np.argsort(np.concatenate(comm.allgather(older)))
        columns = petscs_numbers[parents[owned]]
        rows = corner_matrix(np.full(columns.shape, 0.5), columns, count)
        rows.sum_duplicates()
        indices = (each.astype(PETSc.IntType) for each in (rows.indptr, rows.indices))
        sizes = (len(owned), None), (len(older), None)
        matrices.insert(0, PETSc.Mat().createAIJ(sizes, csr=(*indices, rows.data), comm=comm))
        owned = older
    return matrices
