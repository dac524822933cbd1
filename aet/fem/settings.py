"""Settings of the linear and TV solvers. Importing them loads no MPI."""

from dataclasses import dataclass, field
from typing import Any, Literal

from aet.base.errors import require

TIGHT = 1e-11


@dataclass(frozen=True)
class Solver:
    """How the forward problem is assembled and solved.

    Args:
        tolerance: The relative tolerance of the linear solves. None ties it to the noise level.
        preconditioner: "cholesky", "amg" for algebraic multigrid, or "auto" for whichever suits the mesh.
        petsc: PETSc's options for CG and its preconditioner.
        assembly: With "dolfinx", DOLFINx assembles the operator's UFL forms. With "auto", faster kernels
            take their place for the power density.
    """

    tolerance: float | None = None
    preconditioner: Literal["auto", "cholesky", "amg"] = "auto"
    petsc: dict[str, Any] = field(default_factory=dict)
    assembly: Literal["auto", "dolfinx"] = field(default="auto", kw_only=True)

    def __post_init__(self) -> None:
        valid = self.tolerance is None or 1e-12 <= self.tolerance <= 1e-2
        require(valid, "solver.tolerance", "null or from 1e-12 to 1e-2", self.tolerance)
        valid = self.preconditioner in ("auto", "cholesky", "amg")
        require(valid, "solver.preconditioner", "auto, cholesky or amg", self.preconditioner)
        require(self.assembly in ("auto", "dolfinx"), "solver.assembly", "auto or dolfinx", self.assembly)

    def tolerance_at(self, noise_level: float) -> float:
        return self.tolerance or min(max(0.02 * noise_level, 1e-8), 1e-3)
