"""H(σ)_j = ∫ σ|∇u(σ)|² φ_j / ∫ φ_j, its derivative, and the exact adjoint of that derivative."""

from collections.abc import Iterable

from aet.base.arrays import Array
from aet.fem.cells import Kernels
from aet.fem.conduction import Conduction
from aet.fem.potential import ADJOINT_SLACK, Potential


class FusedOperator:
    """The power density of one pattern of the drive. It starts each solve from its last solutions."""

    def __init__(self, kernels: Kernels, system: Conduction, pattern: int) -> None:
        self.kernels = kernels
        self.system = system
        self._potential = Potential(system, pattern)
        self.adjoint_potential: Array | None = None

    def forget(self) -> None:
        self._potential.forget()
        self.adjoint_potential = None

    def linearize(self, sigma: Array) -> "FusedLinearization":
        local = self.system.conductivity(sigma)
        return FusedLinearization(self, local, self._potential.at(local))


class FusedLinearization:
    """σ and its potential u have their ghosts."""

    def __init__(self, operator: FusedOperator, sigma: Array, u: Array) -> None:
        self._operator = operator
        self._system = operator.system
        self._cells = operator.system.space.cells
        self._kernels = operator.kernels
        self._sigma = sigma
        self.u = u
        self.value = self._average(sigma, None, None)

    def derivative(self, direction: Array) -> Array:
        """κ|∇u|² + 2σ∇u·∇u', where ∫ σ∇u'·∇φ = −∫ κ∇u·∇φ."""
        kappa = self._cells.local(direction)
        change = self._system.response(self._sigma, self._derivative_load(kappa))
        return self._average(kappa, self._sigma, self._system.potential(change))

    def adjoint(self, dual: Array) -> Array:
        """ω|∇u|² + 2∇u·∇v, where ∫ σ∇v·∇φ = −∫ σω∇u·∇φ."""
        omega = self._cells.local(dual)
        guess = self._operator.adjoint_potential
        load = self._adjoint_load(omega)
        v = self._operator.adjoint_potential = self._system.response(self._sigma, load, guess, ADJOINT_SLACK)
        return self._average(omega, None, self._system.potential(v))

    def derivatives(self, directions: Iterable[Array]) -> list[Array]:
        kappas = [self._cells.local(each) for each in directions]
        changes = self._system.responses(self._sigma, [self._derivative_load(kappa) for kappa in kappas])
        pairs = zip(kappas, map(self._system.potential, changes), strict=True)
        return [self._average(kappa, self._sigma, change) for kappa, change in pairs]

    def adjoints(self, duals: Iterable[Array]) -> list[Array]:
        omegas = [self._cells.local(each) for each in duals]
        loads = [self._adjoint_load(omega) for omega in omegas]
        solutions = self._system.responses(self._sigma, loads, ADJOINT_SLACK)
        pairs = zip(omegas, map(self._system.potential, solutions), strict=True)
        return [self._average(omega, None, v) for omega, v in pairs]

    def _derivative_load(self, kappa: Array) -> Array:
        return -self._kernels.nodal("flux", kappa, None, self.u)

    def _adjoint_load(self, omega: Array) -> Array:
        return -self._kernels.nodal("flux", omega, self._sigma, self.u)

    def _average(self, a: Array, b: Array | None, v: Array | None) -> Array:
        """Of ∇u·(a∇u + 2b∇v) against each hat function."""
        return self._kernels.nodal("power", a, self.u, b, v) / self._system.space.weights
