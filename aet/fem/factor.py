"""An exact factor of a matrix that stays fixed, which solves for many loads at once."""

import numpy as np

from aet.base.arrays import Array
from aet.fem.backend import PETSc
from aet.fem.matrix import Matrix
from aet.fem.petsc_packages import installed_packages
from aet.fem.settings import Solver
from aet.inverse.problem import Diverged

# The faster first. Both work on dense blocks, so a load costs a quarter of what it costs alone.
_PACKAGES = ("cholmod", "mumps")
# A factor then takes up to about 0.5 GB.
_MOST_NODES = {2: 500_000, 3: 70_000}


def can_factor(matrix: Matrix, settings: Solver) -> bool:
    """Not on several ranks, where a factor differs from run to run, nor against the user's own choice."""
    space = matrix.space
    is_left_to_aet = settings.preconditioner in ("auto", "cholesky") and not settings.petsc
    fits = space.comm.size == 1 and space.size <= _MOST_NODES[space.dimension]
    return is_left_to_aet and fits and _package() is not None


class Factor:
    """The Cholesky factor of the matrix as it was last assembled, if `can_factor` allows it."""

    def __init__(self, matrix: Matrix) -> None:
        self._ksp = PETSc.KSP().create(matrix.space.comm)
        self._ksp.setOperators(matrix.petsc.duplicate(copy=True))
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("cholesky")
        self._ksp.getPC().setFactorSolverType(_package())

    def solve(self, loads: Array) -> Array:
        """A solution for each row."""
        columns = PETSc.Mat().createDense(loads.T.shape, array=loads.T, comm=self._ksp.comm)
        solutions = columns.duplicate()
        self._ksp.matSolve(columns, solutions)
        if self._ksp.getConvergedReason() < 0:
            raise Diverged(f"the linear solver failed with PETSc's reason {self._ksp.getConvergedReason()}")
        return np.array(solutions.getDenseArray(readonly=True).T)


def _package() -> str | None:
    return next((name for name in _PACKAGES if name in installed_packages()), None)
