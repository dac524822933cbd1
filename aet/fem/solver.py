"""Conjugate gradients for a matrix that drifts, preconditioned by a factor or AMG of an earlier one."""

import itertools
import logging
import os
import re
from functools import cache
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.fem.backend import PETSc
from aet.fem.settings import Solver
from aet.fem.stiffness import Stiffness
from aet.inverse.problem import Diverged

# Past these sizes a factor costs more time and memory than AMG.
_FACTOR_NODES = {2: 200_000, 3: 8_000}
# Every rank holds the whole factor, so several turn to AMG sooner.
_ON_SEVERAL_RANKS = 0.25
# A new preconditioner costs about this many CG iterations.
_RENEWAL_COST = 15
_MAX_ITERATIONS = 2_000
_CHOLESKY = {"pc_type": "python", "pc_python_type": "aet.fem.cholesky.Cholesky"}
_PETSCS_CHOLESKY = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}


def _redundant(prefix: str, options: dict[str, str]) -> dict[str, str]:
    """Each rank applies the whole preconditioner. A parallel factor would differ from run to run."""
    return {f"{prefix}pc_type": "redundant"} | {f"{prefix}redundant_{key}": options[key] for key in options}


_AMG = {
    "pc_type": "gamg",
    "pc_use_amat": "false",
    "pc_gamg_threshold": "0.02",
    "pc_gamg_coarse_eq_limit": "2000",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
    **_redundant("mg_coarse_", _PETSCS_CHOLESKY),
}
_prefixes = (f"aet{number}_" for number in itertools.count())
_READ_AT_EXIT = ("options_", "log_", "memory_view", "malloc_", "objects_dump", "citations", "get_total_flops")
_warn_once = cache(logging.getLogger(__name__).warning)


class DriftingSolver:
    """Renews the preconditioner once the iterations lost to its age would have paid for a new one."""

    def __init__(self, stiffness: Stiffness, settings: Solver) -> None:
        self._stiffness, self._settings = stiffness, settings
        self._solution, self._load = stiffness.matrix.createVecs()
        self._factored = settings.preconditioner == "cholesky" or (
            settings.preconditioner == "auto" and self._factor_is_small()
        )
        self._ksp: Any = None
        self._fresh_iterations = 0
        self._lost = _RENEWAL_COST

    def renew_next(self) -> None:
        self._lost = _RENEWAL_COST

    def forget(self) -> None:
        """Make the next solves independent of the earlier ones."""
        self.renew_next()
        if self._ksp and (self._settings.petsc or not self._factored):  # AMG keeps its first aggregates
            self._ksp.destroy()
            self._ksp = None

    def solve(self, load: Array, guess: Array | None, tolerance: float) -> Array:
        """Solve with the matrix as last assembled, until the residual is `tolerance` times the load."""
        self._load.array[:] = load
        if self._lost < _RENEWAL_COST and self._iterate(
            guess, tolerance, self._fresh_iterations + _RENEWAL_COST
        ):
            self._lost += max(0, self._ksp.getIterationNumber() - self._fresh_iterations)
            return np.array(self._solution.array_r)
        self._renew()
        if not self._iterate(guess, tolerance, _MAX_ITERATIONS):
            raise Diverged(f"the linear solver failed with PETSc's reason {self._ksp.getConvergedReason()}")
        self._warn_of_unused_options()
        self._fresh_iterations, self._lost = max(2, self._ksp.getIterationNumber()), 0
        return np.array(self._solution.array_r)

    def precondition(self, load: Array) -> Array:
        """A rough solution, by the last solve's preconditioner alone."""
        self._load.array[:] = load
        self._ksp.getPC().apply(self._load, self._solution)
        return np.array(self._solution.array_r)

    def _iterate(self, guess: Array | None, tolerance: float, limit: int) -> bool:
        self._ksp.setInitialGuessNonzero(guess is not None)
        if guess is not None:
            self._solution.array[:] = guess
        self._ksp.setTolerances(rtol=tolerance, max_it=limit)
        self._ksp.solve(self._load, self._solution)
        return bool(self._ksp.getConvergedReason() > 0)

    def _renew(self) -> None:
        if self._ksp:
            self._stiffness.matrix.copy(self._ksp.getOperators()[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            return
        matrix, comm = self._stiffness.matrix, self._stiffness.cells.comm
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(next(_prefixes))
        ksp.setOperators(matrix, matrix.duplicate(copy=True))
        options = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_divtol": "1e30"}
        if "pc_type" in self._settings.petsc:
            pass
        elif not self._factored:
            options |= _AMG
        else:
            given = {
                key: value for key, value in self._settings.petsc.items() if key.startswith("pc_factor_")
            }
            factor = _PETSCS_CHOLESKY | given if given else _CHOLESKY
            options |= factor if comm.size == 1 else _redundant("", factor)
        if self._settings.petsc.get("ksp_type") == "preonly":
            raise InputError(
                "solver.petsc.ksp_type must be iterative, as preconditioners are reused; not preonly"
            )
        database = PETSc.Options(ksp.getOptionsPrefix())
        for name, value in (options | self._settings.petsc).items():
            database[name] = value
        try:
            ksp.setFromOptions()
        except PETSc.Error:
            raise InputError(f"PETSc does not accept solver.petsc={self._settings.petsc}") from None

    def _warn_of_unused_options(self) -> None:
        """PETSc reads some only as it solves, and ignores the rest in silence."""
        used, prefix = PETSc.Options().used, self._ksp.getOptionsPrefix()
        for name in self._settings.petsc:
            if not (used(prefix + name) or used(f"{prefix}redundant_{name}")):
                _warn_once(f"PETSc did not use solver.petsc.{name}; check its spelling, and that it applies")
        for name in re.findall(r"(?<!\S)-([a-zA-Z]\S*)", os.environ["PETSC_OPTIONS"]):
            if not (used(name) or name.startswith(_READ_AT_EXIT)):
                _warn_once(f"PETSc did not use -{name} of PETSC_OPTIONS; aet's solvers read solver.petsc")

    def _factor_is_small(self) -> bool:
        cells = self._stiffness.cells
        limit = _FACTOR_NODES[cells.dimension] * (1 if cells.comm.size == 1 else _ON_SEVERAL_RANKS)
        return bool(cells.index_map.size_global <= limit)
