"""Which preconditioner CG gets: a Cholesky factor, or geometric or algebraic multigrid."""

from typing import Any

from aet.fem.matrix import Matrix
from aet.fem.settings import Solver

# Past these sizes a factor costs more time and memory than multigrid.
_FACTOR_NODES = {2: 200_000, 3: 8_000}
# Every rank holds the whole factor, so several turn to multigrid sooner.
_ON_SEVERAL_RANKS = 0.25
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


def is_customised(settings: Solver) -> bool:
    return any(option.startswith(("pc_", "mg_")) for option in settings.petsc)


class Preconditioner:
    def __init__(self, matrix: Matrix, settings: Solver) -> None:
        space = matrix.space
        levels = space.levels
        is_auto = settings.preconditioner == "auto"
        self._given = settings.petsc
        self._is_serial = space.comm.size == 1
        nodes = space.cells.index_map.size_global
        most = _FACTOR_NODES[space.dimension]
        is_small = nodes <= most * (1 if self._is_serial else _ON_SEVERAL_RANKS)
        self.is_factor = settings.preconditioner == "cholesky" or (is_auto and is_small)
        # Electrodes add unknowns that no level has, and the coarsest level gets a factor.
        levels_serve = levels and matrix.petsc.getSize()[0] == nodes and levels[0].getSize()[1] <= most
        self._levels = levels if levels_serve and is_auto and not is_customised(settings) else ()

    def prepare(self, pc: Any) -> dict[str, str]:
        """Set what no option can, and return the options."""
        if "pc_type" in self._given:
            return {}
        if self.is_factor:
            given = {key: value for key, value in self._given.items() if key.startswith("pc_factor_")}
            factor = _PETSCS_CHOLESKY | given if given else _CHOLESKY
            return factor if self._is_serial else _redundant("", factor)
        if not self._levels:
            return _ALGEBRAIC
        pc.setType("mg")  # not by an option, since the levels need it first
        pc.setMGLevels(len(self._levels) + 1)
        for level, interpolation in enumerate(self._levels, 1):
            pc.setMGInterpolation(level, interpolation)
        return _GEOMETRIC
