"""The solver's space, operators and TV prox, for arrays in the order of the user's mesh.

DOLFINx numbers the nodes anew. Methods and callbacks never see that: each array is put into DOLFINx's order
on its way into `aet.fem`, and back on its way out. Its length is checked then, since the C kernels do not.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.errors import InputError
from aet.inverse.problem import Bounds, KnownBounds, Linearization, Space

if TYPE_CHECKING:
    from aet.fem.model import WarmOperator
    from aet.fem.space import P1Space
    from aet.fem.total_variation import TotalVariation


class OrderedSpace(Space):
    """The `Space` of a problem or an iterate. A rank's nodes are sorted by their numbers in the mesh.

    On one rank, that is the mesh's own order. Sums run in DOLFINx's order, as they do inside the solver.

    Args:
        dofs: The same space in DOLFINx's order.
    """

    # The mesh's number for each of this rank's nodes, and the count of the nodes on all ranks together.
    nodes: Indices
    size: int

    def __init__(self, dofs: "P1Space") -> None:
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
        return self.dofs.largest(values)


@dataclass
class OrderedOperator:
    """An operator between nodal fields."""

    operator: "WarmOperator"
    space: OrderedSpace

    def linearize(self, sigma: Array) -> "OrderedLinearization":
        return OrderedLinearization(self.operator.linearize(self.space.to_dofs(sigma, "sigma")), self.space)

    def forget(self) -> None:
        self.operator.forget()


class OrderedLinearization:
    def __init__(self, forward: Linearization, space: OrderedSpace) -> None:
        self._forward = forward
        self._space = space
        self.value = space.from_dofs(forward.value)

    def derivative(self, direction: Array) -> Array:
        return self._space.from_dofs(self._forward.derivative(self._space.to_dofs(direction, "direction")))

    def adjoint(self, dual: Array) -> Array:
        return self._space.from_dofs(self._forward.adjoint(self._space.to_dofs(dual, "dual")))


@dataclass
class OrderedVariation:
    variation: "TotalVariation"
    space: OrderedSpace

    def value(self, z: Array, smoothing: float) -> float:
        return self.variation.value(self.space.to_dofs(z, "z"), smoothing)

    def prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: Bounds,
        start: Array,
        weights: Array | None = None,
    ) -> Array:
        space = self.space
        if isinstance(bounds, KnownBounds):
            bounds = replace(bounds, known=space.to_dofs(bounds.known))
        found = self.variation.prox(
            target=space.to_dofs(target, "target"),
            pull=space.to_dofs(pull, "pull") if np.ndim(pull) else pull,
            smoothing=smoothing,
            bounds=bounds,
            start=space.to_dofs(start, "start"),
            weights=None if weights is None else space.to_dofs(weights, "weights"),
        )
        return space.from_dofs(found)

    def forget(self) -> None:
        self.variation.forget()
