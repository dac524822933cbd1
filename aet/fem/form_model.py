"""The model as `aet/physics.py` writes it, assembled by DOLFINx."""

from functools import cached_property

import numpy as np

from aet import physics
from aet.base.arrays import Array
from aet.data.drives.protocol import Drive
from aet.fem.backend import dolfinx, ufl
from aet.fem.conduction import Conduction
from aet.fem.form_assembly import FormAssembly
from aet.fem.form_operator import FormOperator, Potentials, finite
from aet.fem.forms import EquationForms, Symbols
from aet.fem.model import Units
from aet.fem.space import P1Space, assemble, relative_space
from aet.geometry.mesh import Mesh


class FormModel:
    """A `Model` of any quantity. The mesh and the drive are in the user's units."""

    def __init__(self, mesh: Mesh, drive: Drive, quantity: physics.Quantity) -> None:
        self.assembly = FormAssembly(relative_space(mesh))
        # DOLFINx numbers the nodes by the cells alone, so this space has the relative one's order.
        self._symbols = Symbols(P1Space(mesh), quantity, len(drive))
        self.rows = len(self._symbols.expressions)
        self._extent = mesh.extent
        self._means = drive.mean_potentials(mesh)

    def operators(self, system: Conduction, units: Units) -> list[FormOperator]:
        potentials = Potentials(system, units, self._extent, self._means)
        pairs = zip(self._equations, units.data, strict=True)
        return [FormOperator(self._symbols, forms, potentials, unit) for forms, unit in pairs]

    def cell_integrals(self, system: Conduction, units: Units, sigma: Array) -> Array:
        symbols = self._symbols
        patterns = list(range(len(symbols.potentials)))
        local, solved = Potentials(system, units, self._extent, self._means).at(sigma, patterns)
        symbols.sigma.x.array[:] = units.sigma * local
        for function, u in zip(symbols.potentials, solved, strict=True):
            function.x.array[:] = u
        constants = dolfinx.fem.functionspace(symbols.space.domain, ("DG", 0))
        indicator = ufl.TestFunction(constants)
        forms = [symbols.compile(physics.measurement(q, indicator)) for q in [1, *symbols.expressions]]
        integrals = np.array([assemble(form)[constants.dofmap.list[:, 0]] for form in forms])
        integrals[1:] /= units.data[:, None]
        return finite(integrals, symbols, "values") / self._extent**symbols.space.dimension

    @cached_property
    def _equations(self) -> list[EquationForms]:
        return [EquationForms(self._symbols, expression) for expression in self._symbols.expressions]
