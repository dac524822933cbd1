"""The solver's space and operators, for arrays in the order of the user's mesh.

DOLFINx numbers the nodes anew. Methods and callbacks never see that: each array is put into DOLFINx's order
on its way into `aet.fem`, and back on its way out. Its length is checked then, since the C kernels do not.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.errors import InputError, require
from aet.inverse.composition import Chain, Map, Tangent
from aet.inverse.problem import Operator, Space

if TYPE_CHECKING:
    from aet.fem.calculus import Calculus
    from aet.fem.space import P1Space


class OrderedSpace(Space):
    """The `Space` of a problem or an iterate. A rank's nodes are sorted by their numbers in the mesh.

    On one rank, that is the mesh's own order. Sums run in DOLFINx's order, as they do inside the solver.

    Args:
        dofs: The same space in DOLFINx's order.
        calculus: Its gradient, divergence and smoother.
    """

    # The mesh's number for each of this rank's nodes, and the count of the nodes on all ranks together.
    nodes: Indices
    size: int

    def __init__(self, dofs: "P1Space", calculus: "Calculus") -> None:
        self._calculus = calculus
        self.dofs = dofs
        self.comm = dofs.comm
        self.dimension = dofs.dimension
        self.size = dofs.size
        self.owned = dofs.owned
        self._dof_of_node = np.argsort(dofs.nodes[: dofs.owned])
        self._node_of_dof = np.argsort(self._dof_of_node)
        self.nodes = dofs.nodes[self._dof_of_node]
        self.weights = self.from_dofs(dofs.weights)

    def check(self, values: Any, name: str) -> None:
        """Refuse anything but one field. `name` is what the error calls it."""
        if np.shape(values) != (self.owned,):
            found = f"{len(values)} values" if np.ndim(values) == 1 else f"the shape {np.shape(values)}"
            holder = "the mesh" if self.comm.size == 1 else "this rank's part of the mesh"
            raise InputError(f"{name} has {found}, but {holder} has {self.owned} nodes")

    def to_dofs(self, values: Any, name: str = "the array") -> Array:
        """One field in DOLFINx's order."""
        self.check(values, name)
        return np.asarray(values).take(self._node_of_dof)

    def from_dofs(self, values: Array) -> Array:
        return values.take(self._dof_of_node)

    def restrict(self, field: Any) -> Any:
        """This rank's part of an array with an entry for each of the mesh's nodes, such as its points.

        Args:
            field: The whole array.
        """
        if len(field) != self.size:
            raise InputError(f"the array has {len(field)} entries, but the mesh has {self.size} nodes")
        return np.take(field, self.nodes, axis=0)

    def gather(self, values: Array) -> Array:
        """A field, or a row for each of several, joined from the ranks' parts. Every rank gets the whole.

        Args:
            values: This rank's part.
        """
        if np.ndim(values) > 1:
            return np.array([self.gather(row) for row in values])
        return self.dofs.gather(self.to_dofs(values))

    def sum(self, value: float) -> float:
        return self.dofs.sum(value)

    def integral(self, values: Array) -> float:
        return self.dofs.integral(self.to_dofs(values))

    def mean(self, values: Array) -> float:
        return self.dofs.mean(self.to_dofs(values))

    def sum_of_squares(self, values: Array) -> float:
        """Over all nodes, without their weights."""
        values = self.to_dofs(values)
        return self.sum(float(values @ values))

    def variation(self, values: Array) -> float:
        """∫ |∇v|."""
        return self.dofs.variation(self.to_dofs(values))

    def any(self, mask: Mask) -> bool:
        return self.dofs.any(mask)

    def largest(self, values: Array) -> float:
        """The maximum over all ranks' nodes.

        Args:
            values: This rank's part.
        """
        return self.dofs.largest(np.asarray(values))

    @property
    def volumes(self) -> Array:
        """The size of each of this rank's cells. On one rank, they are in the mesh's order."""
        return self._calculus.volumes

    def gradient(self, values: Array) -> Array:
        """∇v on the mesh scaled to an extent of 1, in a row for each of this rank's cells.

        Args:
            values: v at this rank's nodes.
        """
        return self._calculus.gradient(self.to_dofs(values))

    def divergence(self, flux: Array) -> Array:
        """Minus the adjoint of `gradient`: the nodal field d with ∫ d v = −∫ q·∇v for every v.

        Args:
            flux: q, in a row for each of this rank's cells.
        """
        shape = len(self.volumes), self.dimension
        if np.shape(flux) != shape:
            raise InputError(f"the flux has the shape {np.shape(flux)}, but a gradient has {shape}")
        return self.from_dofs(self._calculus.divergence(np.asarray(flux)))

    def smooth(self, values: Array, length: float) -> Array:
        """The z with z − length²·Δz = v, and no flux through the boundary.

        Args:
            values: v at this rank's nodes.
            length: In extents of the mesh. A new one costs a new preconditioner.
        """
        require(0 <= length < np.inf, "the length to smooth over", "0 or more", length)
        return self.from_dofs(self._calculus.smooth(self.to_dofs(values), float(length)))


def ordered(operator: Operator, space: OrderedSpace) -> Chain:
    """An operator between fields in DOLFINx's order, for fields in the user's."""

    def entering(sigma: Array) -> Tangent:
        derivative = partial(space.to_dofs, name="direction")
        return Tangent(space.to_dofs(sigma, "sigma"), derivative, adjoint=space.from_dofs)

    def leaving(values: Array) -> Tangent:
        return Tangent(space.from_dofs(values), space.from_dofs, adjoint=partial(space.to_dofs, name="dual"))

    return Chain(Map(entering), operator, Map(leaving))
