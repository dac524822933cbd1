"""Conjugate gradients for a matrix that drifts, preconditioned by a factor or multigrid of an earlier one."""

import itertools
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.fem.backend import PETSc, interruptible
from aet.fem.matrix import Matrix
from aet.fem.petsc_packages import refusal
from aet.fem.preconditioner import choose, prepare
from aet.fem.settings import Solver
from aet.inverse.problem import Diverged

# A new preconditioner costs about this many CG iterations.
_RENEWAL_COST = 15
_MAX_ITERATIONS = 2_000
# Flexible CG can stall, and needs far fewer than this unless it does.
_MAX_FLEXIBLE_ITERATIONS = 150
_prefixes = (f"aet{number}_" for number in itertools.count())
_READ_AT_EXIT = ("options_", "log_", "memory_view", "malloc_", "objects_dump", "citations", "get_total_flops")


class DriftingSolver:
    """Renews the preconditioner once the iterations lost to its age would have paid for a new one.

    Attributes:
        preconditioner: The kind that the settings lead to for this matrix.
        has_stalled: Whether the Schwarz preconditioner has ever failed, so that multigrid stood in for it.
        unused_options: Those of the user's that PETSc has not read.
    """

    def __init__(self, matrix: Matrix, settings: Solver) -> None:
        self._matrix = matrix
        self._settings = settings
        self._solution, self._load = matrix.petsc.createVecs()
        self.preconditioner = choose(matrix, settings)
        self.has_stalled = False
        self.unused_options: list[str] = []
        self._ksp: Any = None
        self._stand_in: DriftingSolver | None = None
        self._fresh_iterations = 0
        self._lost = _RENEWAL_COST

    def renew_next(self) -> None:
        if self._stand_in:
            self._stand_in.renew_next()
        self._lost = _RENEWAL_COST

    def forget(self) -> None:
        """Make the next solves independent of the earlier ones."""
        self._stand_in = None
        self.renew_next()
        # AMG keeps its first aggregates.
        if self._ksp and (self._settings.petsc or self.preconditioner == "amg"):
            self._ksp.destroy()
            self._ksp = None

    def solve(self, load: Array, guess: Array | None, tolerance: float) -> Array:
        """Solve with the matrix as last assembled, until the residual is `tolerance` times the load."""
        if self._stand_in:
            return self._stand_in.solve(load, guess, tolerance)
        self._load.array[:] = load
        if self._lost < _RENEWAL_COST and self._iterate(
            guess, tolerance, self._fresh_iterations + _RENEWAL_COST
        ):
            self._lost += max(0, self._ksp.getIterationNumber() - self._fresh_iterations)
            return np.array(self._solution.array_r)
        self._renew()
        is_flexible = self.preconditioner == "schwarz"
        if not self._iterate(guess, tolerance, _MAX_FLEXIBLE_ITERATIONS if is_flexible else _MAX_ITERATIONS):
            if is_flexible:
                self.has_stalled = True
                self._stand_in = DriftingSolver(self._matrix, replace(self._settings, preconditioner="amg"))
                return self._stand_in.solve(load, guess, tolerance)
            raise Diverged(f"the linear solver failed with PETSc's reason {self._ksp.getConvergedReason()}")
        self.unused_options = self._unused_options()
        self._fresh_iterations = max(2, self._ksp.getIterationNumber())
        self._lost = 0
        return np.array(self._solution.array_r)

    def precondition(self, load: Array) -> Array:
        """A rough solution, by the last solve's preconditioner alone."""
        if self._stand_in:
            return self._stand_in.precondition(load)
        self._load.array[:] = load
        with interruptible():
            self._ksp.getPC().apply(self._load, self._solution)
        return np.array(self._solution.array_r)

    def _iterate(self, guess: Array | None, tolerance: float, limit: int) -> bool:
        self._ksp.setInitialGuessNonzero(guess is not None)
        if guess is not None:
            self._solution.array[:] = guess
        self._ksp.setTolerances(rtol=tolerance, max_it=limit)
        with interruptible():
            self._ksp.solve(self._load, self._solution)
        return bool(self._ksp.getConvergedReason() > 0)

    def _renew(self) -> None:
        if self._ksp:
            self._matrix.petsc.copy(self._ksp.getOperators()[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            return
        matrix = self._matrix.petsc
        comm = self._matrix.space.comm
        PETSc.garbage_cleanup(comm)  # several ranks keep dropped solvers until all agree to free them
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(next(_prefixes))
        ksp.setOperators(matrix, matrix.duplicate(copy=True))
        options = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_divtol": "1e30"}
        options |= prepare(self.preconditioner, ksp.getPC(), self._matrix, self._settings)
        if self._settings.petsc.get("ksp_type") == "preonly":
            raise InputError(
                "solver.petsc.ksp_type must be iterative, as preconditioners are reused; not preonly"
            )
        database = PETSc.Options(ksp.getOptionsPrefix())
        for name, value in (options | self._settings.petsc).items():
            database[name] = value
        try:
            with interruptible():
                ksp.setFromOptions()
                ksp.setUp()  # a factor's package is looked for only here
        except PETSc.Error as error:
            if not self._settings.petsc:
                raise
            raise refusal(error, self._settings.petsc) from None
        # `redundant` reads its options at each renewal. This one would start a new factor each time.
        for name in options:
            if name.endswith("redundant_pc_python_type"):
                del database[name]

    def _unused_options(self) -> list[str]:
        """PETSc reads some only as it solves, and ignores the rest in silence."""
        used = PETSc.Options().used
        prefix = self._ksp.getOptionsPrefix()
        own = [name for name in self._settings.petsc if not used(prefix + name)]
        general = re.findall(r"(?<!\S)-([a-zA-Z]\S*)", os.environ.get("PETSC_OPTIONS", ""))
        return [f"solver.petsc.{name}" for name in own if not used(f"{prefix}redundant_{name}")] + [
            f"-{name} of PETSC_OPTIONS"
            for name in general
            if not (used(name) or name.startswith(_READ_AT_EXIT))
        ]
