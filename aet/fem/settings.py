"""Settings of the linear and TV solvers. Importing them loads no MPI."""

from dataclasses import dataclass, field
from typing import Any, Literal

from aet.base.errors import require

TIGHT = 1e-11


@dataclass(frozen=True)
class Solver:
    """tolerance: relative; None ties it to the noise. petsc: options for CG and its preconditioner."""

    tolerance: float | None = None
    preconditioner: Literal["auto", "cholesky", "amg"] = "auto"
    petsc: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        valid = self.tolerance is None or 1e-12 <= self.tolerance <= 1e-2
        require(valid, "solver.tolerance", "null or from 1e-12 to 1e-2", self.tolerance)
        valid = self.preconditioner in ("auto", "cholesky", "amg")
        require(valid, "solver.preconditioner", "auto, cholesky or amg", self.preconditioner)

    def tolerance_at(self, noise_level: float) -> float:
        return self.tolerance or min(max(0.02 * noise_level, 1e-8), 1e-3)
