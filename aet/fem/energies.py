"""The regularisers H¹ and TGV, in UFL. Each is convex in a P1 field z and in any auxiliary ones."""

from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.fem.backend import dolfinx, ufl
from aet.fem.form_assembly import FormMatrix
from aet.fem.jit import compile_form
from aet.fem.space import P1Space, assemble
from aet.physics import Expression, Form

# Every integrand is taken at the cell's centre.
_dx = ufl.dx(degree=1)


class Energy:
    """R(u) = ∫ w·density(u). An array u has a row for each of this rank's nodes, with z in its first column.

    Attributes:
        block: The number of those columns.
        weight: w, which is constant on each cell.
        matrix: R's second derivative, or one that serves Newton's method better.
    """

    def __init__(self, space: P1Space, block: int) -> None:
        self.space = space
        self.block = block
        functions = dolfinx.fem.functionspace(space.domain, ("Lagrange", 1, (block,)))
        self.weight = dolfinx.fem.Function(dolfinx.fem.functionspace(space.domain, ("DG", 0)))
        self._u = dolfinx.fem.Function(functions)
        energy = self.weight * self._density(self._u) * _dx
        slope = ufl.derivative(energy, self._u)
        self._value = compile_form(energy, space.comm)
        self._slope = compile_form(slope, space.comm)
        self.matrix = FormMatrix(space, compile_form(self._tangent(slope), space.comm), self.weight)

    def _density(self, u: Expression) -> Expression:
        raise NotImplementedError

    def _tangent(self, slope: Form) -> Form:
        return ufl.derivative(slope, self._u)

    def forget(self) -> None:
        """Drop what `move_to` has kept of earlier steps."""

    def move_to(self, u: Array) -> None:
        """Take a step of Newton's method. `slope` and `matrix` are then those at u."""
        _assign(self._u, u)

    def slope(self) -> Array:
        return assemble(self._slope).reshape(-1, self.block)

    def value(self, u: Array) -> float:
        here = self._u.x.array.copy()
        _assign(self._u, u)
        value = self.space.sum(dolfinx.fem.assemble_scalar(self._value))
        self._u.x.array[:] = here
        return value


class SquaredGradient(Energy):
    """½ ∫ w |∇z|²."""

    def __init__(self, space: P1Space) -> None:
        super().__init__(space, block=1)

    def _density(self, u: Expression) -> Expression:
        return ufl.dot(ufl.grad(u[0]), ufl.grad(u[0])) / 2


class GeneralisedVariation(Energy):
    """∫ w (|∇z − v|_ε + |h sym ∇v|_ε),  where |g|_ε = √(|g|² + ε²). u is (z, hv), all in one unit.

    Newton's method on such an energy converges only from very near. So as for TV, each term's normal
    g/|g|_ε becomes an unknown of its own. These duals q are constant on each cell, and stay in the unit ball.

    Args:
        space: Of z.
        length: h.
    """

    def __init__(self, space: P1Space, length: float) -> None:
        d = space.dimension
        self.smoothing = dolfinx.fem.Constant(space.domain, 1.0)
        self._length = dolfinx.fem.Constant(space.domain, length)
        # The first row is the dual of the first term, and the others are that of the second.
        self._duals = dolfinx.fem.Function(dolfinx.fem.functionspace(space.domain, ("DG", 0, (1 + d, d))))
        super().__init__(space, block=1 + d)
        self._before = dolfinx.fem.Function(self._u.function_space)
        self._stepped_duals = compile_form(self._dual_step(), space.comm)

    def _terms(self, u: Expression) -> list[Expression]:
        """∇z − v and h sym ∇v, which are linear in u."""
        hv = ufl.as_vector([u[k] for k in range(1, self.block)])
        return [ufl.grad(u[0]) - hv / self._length, ufl.sym(ufl.grad(hv))]

    def _size(self, term: Expression) -> Expression:
        return ufl.sqrt(ufl.inner(term, term) + self.smoothing**2)

    def _density(self, u: Expression) -> Expression:
        return sum(self._size(term) for term in self._terms(u))

    def _tangent(self, slope: Form) -> Form:
        """For each term g, it is (1 − sym(q ⊗ g/|g|_ε))/|g|_ε."""
        functions = self._u.function_space
        trials = self._terms(ufl.TrialFunction(functions))
        tests = self._terms(ufl.TestFunction(functions))
        density = 0
        for term, q, a, b in zip(self._terms(self._u), _by_term(self._duals), trials, tests, strict=True):
            normal = term / self._size(term)
            bend = (ufl.inner(q, a) * ufl.inner(normal, b) + ufl.inner(normal, a) * ufl.inner(q, b)) / 2
            density += (ufl.inner(a, b) - bend) / self._size(term)
        return self.weight * density * _dx

    def _dual_step(self) -> Form:
        """Newton's step on q|g|_ε = g, as a form whose entries are each cell's new duals."""
        tests = _by_term(ufl.TestFunction(self._duals.function_space))
        terms = zip(
            self._terms(self._before), self._terms(self._u), _by_term(self._duals), tests, strict=True
        )
        density = 0
        for before, now, q, test in terms:
            size = self._size(before)
            stepped = (now - ufl.inner(before, now - before) / size * q) / size
            density += ufl.inner(stepped, test) / ufl.max_value(1, ufl.sqrt(ufl.inner(stepped, stepped)))
        return density / ufl.CellVolume(self.space.domain) * _dx

    def forget(self) -> None:
        self._duals.x.array[:] = 0
        self._u.x.array[:] = 0

    def move_to(self, u: Array) -> None:
        self._before.x.array[:] = self._u.x.array
        super().move_to(u)
        self._duals.x.array[:] = assemble(self._stepped_duals)


def _by_term(rows: Expression) -> list[Expression]:
    return [rows[0, :], ufl.as_tensor([rows[k, :] for k in range(1, rows.ufl_shape[0])])]


def _assign(function: Any, owned: Array) -> None:
    function.x.array[: owned.size] = np.ravel(owned)
    function.x.scatter_forward()
