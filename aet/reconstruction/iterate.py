"""What the driver shows to its callbacks."""

from dataclasses import dataclass
from typing import Protocol

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.inverse.iteration import Progress
from aet.reconstruction.ordering import OrderedSpace


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate(Progress):
    """The conductivity at the start of a run, or after one of its sweeps.

    Its arrays hold one rank's part of the nodes. On one rank, they are in the order of `data.mesh`.

    Attributes:
        n: The number of sweeps so far, which is 0 at the start.
        sigma: The conductivity, in the data's units.
        truth: The true conductivity in those units, or None if the data have none.
        mesh: The whole mesh. `space.restrict(mesh.points)` are the coordinates of this rank's nodes.
        seconds: The time that the method has taken so far.
        lowest_residual: The lowest `residual` so far.
        solves: The linear solves of the PDE that the method has made so far.
        failure: What broke down, if a sweep could not be finished. A callback never sees such a sweep.
        state: The method's own state, in which σ is divided by the background, and under `parameter="log"`
            is 1 + log σ. Do not change it.
        space: Sums arrays across the ranks, by `integral`, `mean`, `inner` and `norm`, on the mesh scaled to
            an extent of 1. Its `gather` joins the ranks' parts into one array.
    """

    sigma: Array
    truth: Array | None
    mesh: Mesh
    space: OrderedSpace

    @property
    def residual(self) -> float:
        """The mean over the patterns of ‖H_i(σ) − y_i‖/‖y_i‖, as the method met it during the sweep."""
        return self.state.residual


class Callback(Protocol):
    def __call__(self, iterate: Iterate, /) -> object:
        """Look at an iterate. What it returns is ignored."""
