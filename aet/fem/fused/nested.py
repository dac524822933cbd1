"""Power densities solved with every edge of a mesh halved, without building that mesh or its matrix."""

from typing import Any

import numpy as np

from aet import physics
from aet.base.arrays import Array
from aet.data.body import Body
from aet.fem.backend import PETSc, basix, dolfinx, interruptible, ufl
from aet.fem.cells import Cells
from aet.fem.conduction import Conduction
from aet.fem.fused.model import kernels_on
from aet.fem.fused.power_density import FusedOperator
from aet.fem.jit import compile_form
from aet.fem.space import CELL_NAMES, P1Space, assemble
from aet.geometry.refinement import EDGES, children, halved_numbers

# Far below any noise or model error, and what `aet rerun` allows the data.
TOLERANCE = 1e-7
_DAMPING = 0.6


def power_densities(body: Body, finer: Array | None, system: Conduction, unit: float) -> dict[str, Array]:
    """The `exact` ones, averaged against the mesh's hat functions, and what the mesh's own `model` gives.

    Args:
        body: Its drive is a flux.
        finer: σ at the nodes of the halved mesh, if it is not the mesh's own.
        system: The body's relative system.
        unit: The σ that is 1 there.
    """
    space = system.space
    halved = _Halved(space)
    coarse_sigma = space.restrict(body.sigma) / unit
    if finer is None:
        sigma = halved.prolonged(coarse_sigma)
    else:
        first, second = space.nodes[halved.ends]
        sigma = finer[halved_numbers(body.mesh, first, second)] / unit
    solver = _TwoGrid(halved, sigma, system)
    found = np.empty((2, len(body.drive), space.owned))
    for pattern, current in enumerate(space.restrict(body.drive.values)):
        model = FusedOperator(kernels_on(space.cells), system, pattern).linearize(coarse_sigma)
        u = solver.solve(halved.load(current), halved.prolonged(model.u[: space.owned]))
        power = halved.restricted(halved.kernels.nodal("power", sigma, u, None, None))
        found[:, pattern] = power / space.weights / unit, model.value / unit
    exact, modelled = space.gather(found)
    return {"exact": exact, "model": modelled}


class _Halved:
    """DOLFINx numbers the nodes, by its P1-iso-P2 element. ends: the two nodes that each lies between."""

    def __init__(self, space: P1Space) -> None:
        self.space = space
        dimension = space.dimension
        corners = space.cells.corners
        functions = dolfinx.fem.functionspace(
            space.domain, basix.ufl.element("iso", CELL_NAMES[dimension], 1)
        )
        index_map = functions.dofmap.index_map
        nodes = functions.dofmap.list
        self.ends = np.empty((2, index_map.size_local + index_map.num_ghosts), np.int32)
        for place, pair in enumerate([*((k, k) for k in range(dimension + 1)), *EDGES[dimension]]):
            self.ends[:, nodes[:, place]] = corners.T[[*pair]]
        points = (space.cells.points[self.ends[0]] + space.cells.points[self.ends[1]]) / 2
        self.cells = Cells(space.comm, index_map, children(nodes, points), points)
        self.kernels = kernels_on(self.cells)
        self._flux = dolfinx.fem.Function(functions)
        self._load = compile_form(
            physics.injected_current(self._flux, ufl.TestFunction(functions)), space.comm
        )

    def prolonged(self, coarse: Array) -> Array:
        """With its ghosts."""
        half = self.space.cells.local(coarse) / 2
        return half.take(self.ends[0]) + half.take(self.ends[1])

    def restricted(self, load: Array) -> Array:
        size = len(self.space.nodes)
        first, second = (np.bincount(end[: len(load)], load, size) for end in self.ends)
        return self.space.cells.accumulated((first + second) / 2)

    def load(self, current: Array) -> Array:
        self._flux.x.array[:] = self.prolonged(current)
        return assemble(self._load)


class _TwoGrid:
    """CG on the halved mesh, preconditioned by its diagonal and the coarse solver's preconditioner."""

    def __init__(self, halved: _Halved, sigma: Array, coarse: Conduction) -> None:
        self._halved = halved
        self._cells = halved.cells
        self._sigma = sigma
        self._coarse = coarse
        self._smoothing = _DAMPING / halved.kernels.nodal("diagonal", sigma)

    def solve(self, load: Array, guess: Array) -> Array:
        """With its ghosts. The load is balanced, so the constants in the null space do no harm."""
        cells = self._cells
        matrix = PETSc.Mat().createPython(((cells.owned, None),) * 2, self, comm=cells.comm)
        ksp = PETSc.KSP().create(cells.comm)
        ksp.setOperators(matrix)
        ksp.setType("fcg" if self._coarse.preconditioner == "schwarz" else "cg")  # that one is not symmetric
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol=TOLERANCE, max_it=2000)
        ksp.setInitialGuessNonzero(True)
        ksp.setErrorIfNotConverged(True)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
        solution, right = (
            PETSc.Vec().createWithArray(each, comm=cells.comm) for each in (guess[: cells.owned], load)
        )
        with interruptible():
            ksp.solve(right, solution)
        found = cells.local(solution.array_r)
        for each in (ksp, matrix, solution, right):  # several ranks would keep them, and what they refer to
            each.destroy()
        return found

    def mult(self, matrix: Any, u: Any, out: Any) -> None:
        out.array_w[:] = self._halved.kernels.nodal("flux", self._sigma, None, self._cells.local(u.array_r))

    def apply(self, pc: Any, residual: Any, out: Any) -> None:
        coarse = self._coarse.precondition(self._halved.restricted(residual.array_r))
        out.array_w[:] = (
            self._halved.prolonged(coarse)[: self._cells.owned] + self._smoothing * residual.array_r
        )
