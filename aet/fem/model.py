"""What the solver asks of the model. `FormModel` gives it from the UFL forms, for any quantity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from scipy import sparse

from aet.base.arrays import Array, Mask
from aet.data.drives.electrodes import Electrodes
from aet.fem.matrix import Matrix
from aet.fem.space import P1Space
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Operator

if TYPE_CHECKING:
    from aet.fem.conduction import Conduction


class Assembly(Protocol):
    """The terms of the weak form, on a rank's part of the relative mesh. Nodal arguments have ghosts."""

    space: P1Space

    def stiffness(self, held: Mask | None = None, constant: sparse.coo_array | None = None) -> Matrix:
        """∫ σ∇φ_i·∇φ_j, plus `constant`. The nodes that are `held` keep only a diagonal entry."""

    def conduction(self, sigma: Array, u: Array) -> Array:
        """∫ σ∇u·∇φ_j."""

    def contact(self, mesh: Mesh, drive: Electrodes) -> sparse.coo_array:
        """This rank's share of the contact term, by PETSc's numbers, with the electrodes after the nodes."""


@dataclass(frozen=True, eq=False)
class Units:
    """What a 1 of the relative problem is in the user's units.

    Attributes:
        sigma: Of the conductivity.
        power_density: Of each pattern's power density. The unit of its potential follows from that.
        data: Of each equation's data. For power densities, it is `power_density`.
    """

    sigma: float
    power_density: Array
    data: Array


class WarmOperator(Operator, Protocol):
    """An operator that starts its solves from earlier ones."""

    def forget(self) -> None:
        """Make the next solves independent of those."""


class Model(Protocol):
    """A quantity on a mesh, under a drive.

    Attributes:
        assembly: For the linear system of that drive.
        rows: The number of equations, which is that of the data's rows.
    """

    @property
    def assembly(self) -> Assembly: ...
    @property
    def rows(self) -> int: ...

    def operators(self, system: "Conduction", units: Units) -> Sequence[WarmOperator]:
        """For each equation, the map from σ to its data at the nodes. Both are relative."""

    def cell_integrals(self, system: "Conduction", units: Units, sigma: Array) -> Array:
        """Over each of this rank's cells: of 1, and then of each equation's data. All are relative."""
