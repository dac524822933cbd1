"""Which preconditioner CG gets: a Cholesky factor, a factor on each rank's part, or multigrid."""

from typing import Any, Literal

from aet.fem.backend import PETSc
from aet.fem.coarse_grid import grid_interpolation
from aet.fem.matrix import Matrix
from aet.fem.settings import Solver

type Kind = Literal["cholesky", "schwarz", "geometric", "amg", "custom"]

# The limits are measured: see docs/performance.md. Past these sizes a factor costs more than multigrid.
_FACTOR_NODES = {2: 200_000, 3: 8_000}
# Every rank holds the whole factor, so several turn to multigrid sooner.
_ON_SEVERAL_RANKS = 0.25
# From this size on, it pays to give each rank only a factor of its own part, in 2D.
_SCHWARZ_NODES = 30_000
# The parts overlap by so many layers of cells, and the coarse grid's step is so many distances between nodes.
_OVERLAP = 8
_CHOLESKY = {"pc_type": "python", "pc_python_type": "aet.fem.cholesky.Cholesky"}
_PETSCS_CHOLESKY = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}


def _redundant(prefix: str, options: dict[str, str]) -> dict[str, str]:
    """Each rank applies the whole preconditioner. A parallel factor would differ from run to run."""
    return {f"{prefix}pc_type": "redundant"} | {f"{prefix}redundant_{key}": options[key] for key in options}


_V_CYCLE = {"pc_use_amat": "false", "mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": "1"}
_ALGEBRAIC = _V_CYCLE | {
    "pc_type": "gamg",
    "pc_gamg_threshold": "0.02",
    "pc_gamg_coarse_eq_limit": "2000",
    "mg_levels_pc_type": "sor",
    **_redundant("mg_coarse_", _PETSCS_CHOLESKY),
}
_GEOMETRIC = _V_CYCLE | {
    "pc_mg_galerkin": "both",
    # Jacobi by the rows' absolute sums smooths on any mesh, at any scale below 2.
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
    "mg_levels_ksp_richardson_scale": "1.6",
    **_redundant("mg_coarse_", _CHOLESKY),
}
# The coarse grid's correction comes first, and then the parts' factors remove what error it leaves.
_SCHWARZ = _V_CYCLE | {
    "ksp_type": "fcg",  # flexible CG, since that order is not symmetric
    "pc_mg_type": "kaskade",
    "pc_mg_galerkin": "both",
    "mg_levels_pc_type": "asm",
    "mg_levels_pc_asm_overlap": str(_OVERLAP),
    "mg_levels_sub_ksp_type": "preonly",
    **{f"mg_levels_sub_{key}": value for key, value in _CHOLESKY.items()},
    **_redundant("mg_coarse_", _CHOLESKY),
}


def is_customised(settings: Solver) -> bool:
    return any(option.startswith(("pc_", "mg_")) for option in settings.petsc)


def choose(matrix: Matrix, settings: Solver) -> Kind:
    """By sizes alone. A choice by the clock would keep a run from repeating."""
    if "pc_type" in settings.petsc:
        return "custom"
    if settings.preconditioner != "auto":
        return settings.preconditioner
    space = matrix.space
    ranks = space.comm.size
    most = _FACTOR_NODES[space.dimension]
    fits_a_factor = matrix.block * space.size <= most * (1 if ranks == 1 else _ON_SEVERAL_RANKS)
    if is_customised(settings) or matrix.block > 1:  # the levels and the coarse grid are for one field
        return "cholesky" if fits_a_factor else "amg"
    # Electrodes add unknowns that no level has, and the coarsest level gets a factor.
    has_only_nodes = matrix.petsc.getSize()[0] == space.size
    if not fits_a_factor and space.levels and has_only_nodes and space.levels[0].getSize()[1] <= most:
        return "geometric"
    parts_fit_factors = space.size / ranks <= most and space.size / _OVERLAP**2 <= most * _ON_SEVERAL_RANKS
    is_worth_splitting = ranks > 1 and space.dimension == 2 and space.size >= _SCHWARZ_NODES
    if is_worth_splitting and parts_fit_factors and "ksp_type" not in settings.petsc:
        return "schwarz"
    return "cholesky" if fits_a_factor else "amg"


def prepare(kind: Kind, pc: Any, matrix: Matrix, settings: Solver) -> dict[str, str]:
    """Set what no option can, and return the options."""
    match kind:
        case "custom":
            return {}
        case "amg":
            return _ALGEBRAIC
        case "cholesky":
            given = {key: value for key, value in settings.petsc.items() if key.startswith("pc_factor_")}
            factor = _PETSCS_CHOLESKY | given if given else _CHOLESKY
            return factor if matrix.space.comm.size == 1 else _redundant("", factor)
        case "geometric":
            _set_levels(pc, matrix.space.levels)
            return _GEOMETRIC
        case "schwarz":
            interpolation = grid_interpolation(matrix, spacings=_OVERLAP)
            _set_levels(pc, [interpolation])
            # Given the transpose, PETSc forms the grid's matrix row by row, and so sums in a fixed order.
            pc.setMGRestriction(1, interpolation.transpose(PETSc.Mat()))
            return _SCHWARZ


def _set_levels(pc: Any, interpolations: list[Any]) -> None:
    pc.setType("mg")  # not by an option, since the levels need it first
    pc.setMGLevels(len(interpolations) + 1)
    for level, interpolation in enumerate(interpolations, 1):
        pc.setMGInterpolation(level, interpolation)
