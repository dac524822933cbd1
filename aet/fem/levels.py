"""The levels of geometric multigrid, on a mesh that was made by halving a coarse one."""

from operator import itemgetter
from typing import Any

import numpy as np

from aet.base.arrays import Indices
from aet.fem.backend import MPI, PETSc
from aet.fem.whole import Whole, combined, from_each
from aet.geometry.mesh import Mesh, corner_matrix
from aet.geometry.refinement import ancestry


def interpolations(mesh: Whole[Mesh], owned: Indices, comm: MPI.Comm) -> list[Any]:
    """From each level to the next, the coarsest first. A node has the same owner on all its levels."""
    halvings, matrices = mesh.map(ancestry), list[Any]()
    for level in range(halvings.ask(len)):
        between = halvings.map(itemgetter(level))
        count = between.ask(np.max) + 1
        older = owned[owned < count]
        numbered = combined(_in_petscs_numbers, between, from_each(older))
        columns = numbered.serve(lambda ends, wanted: ends[wanted], owned)
        rows = corner_matrix(np.full(columns.shape, 0.5), columns, count)
        rows.sum_duplicates()
        indices = (each.astype(PETSc.IntType) for each in (rows.indptr, rows.indices))
        sizes = (len(owned), None), (len(older), None)
        matrices.insert(0, PETSc.Mat().createAIJ(sizes, csr=(*indices, rows.data), comm=comm))
        owned = older
    return matrices


def _in_petscs_numbers(nodes: Indices, owned_by_each: list[Indices]) -> Indices:
    return np.argsort(np.concatenate(owned_by_each))[nodes]
