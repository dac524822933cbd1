"""One Kaczmarz step as DOLFINx's tutorials would write it: four LinearProblems, built once."""

import time

import numpy as np

from aet.fem.backend import MPI, dolfinx, ufl
from aet.fem.space import domain_of
from aet.geometry.mesh import Mesh

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class PlainStep:
    def __init__(self, mesh: Mesh) -> None:
        from dolfinx.fem.petsc import LinearProblem

        domain = domain_of(mesh.cells, mesh.points, MPI.COMM_SELF)
        space = dolfinx.fem.functionspace(domain, ("Lagrange", 1))
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.sigma, u, v, self.power, self.dual, self.gradient = (
            dolfinx.fem.Function(space) for _ in range(6)
        )
        self.sigma.x.array[:] = 1
        du, dv, dtest = ufl.grad(u), ufl.grad(v), ufl.grad(test)
        stiffness, mass = self.sigma * ufl.dot(ufl.grad(trial), dtest) * ufl.dx, trial * test * ufl.dx
        ground = [dolfinx.fem.dirichletbc(0.0, np.zeros(1, dtype=np.int32), space)]
        equations = [
            (stiffness, ufl.SpatialCoordinate(domain)[0] * test * ufl.ds, ground, u),
            (mass, self.sigma * ufl.dot(du, du) * test * ufl.dx, [], self.power),
            (stiffness, -self.sigma * self.dual * ufl.dot(du, dtest) * ufl.dx, ground, v),
            (mass, (self.dual * ufl.dot(du, du) + 2 * ufl.dot(du, dv)) * test * ufl.dx, [], self.gradient),
        ]
        self.problems = [
            LinearProblem(
                a, load, bcs=bcs, u=result, petsc_options=MUMPS, petsc_options_prefix=f"plain{number}_"
            )
            for number, (a, load, bcs, result) in enumerate(equations)
        ]
        self.seconds(1)

    def seconds(self, steps: int) -> float:
        """Of one step."""
        began = time.perf_counter()
        for _ in range(steps):
            for problem in self.problems[:2]:
                problem.solve()
            residual = self.power.x.array - 0.2
            self.dual.x.array[:] = np.sign(residual) * np.abs(residual) ** 0.1
            for problem in self.problems[2:]:
                problem.solve()
            self.sigma.x.array[:] -= 1e-3 * self.gradient.x.array
        return (time.perf_counter() - began) / steps


class Floor:
    """The two triangular solves, with a ready factor, that a step cannot do without."""

    def __init__(self, plain: PlainStep) -> None:
        from aet.fem.backend import PETSc

        self.factor = PETSc.PC().create(MPI.COMM_SELF)
        self.factor.setOperators(plain.problems[0].A.copy())
        self.factor.setType("cholesky")
        self.factor.setFactorOrdering("nd")
        self.factor.setUp()
        self.load, self.solution = plain.problems[0].b.copy(), plain.problems[0].b.duplicate()

    def seconds(self, steps: int) -> float:
        began = time.perf_counter()
        for _ in range(2 * steps):
            self.factor.apply(self.load, self.solution)
        return (time.perf_counter() - began) / steps
