"""What a known conductivity gives under a drive, in any units."""

import numpy as np

from aet.base.arrays import Array
from aet.data.body import Body
from aet.fem.conduction import conduction
from aet.fem.power_density import Linearized, PowerDensity
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import relative_space


class Forward:
    """A rank's part of a body, scaled to an extent and a mean σ of 1.

    Attributes:
        unit: The body's mean σ.
        factor: The power density here, over that in the body's own units.
    """

    def __init__(self, body: Body, tolerance: float = TIGHT) -> None:
        self.space = relative_space(body.mesh)
        self.unit = body.sigma.mean()
        self.patterns = range(len(body.drive))
        drive, self.factor = body.drive.relative(body.mesh, self.unit)
        self.system = conduction(self.space, body.mesh, drive, Solver(), tolerance)
        self.sigma = self.space.restrict(body.sigma) / self.unit

    def linearized(self, pattern: int) -> Linearized:
        return PowerDensity(self.system, pattern).linearize(self.sigma)

    def power_densities(self) -> Array:
        """A row for each pattern, at this rank's nodes."""
        return np.array([self.linearized(pattern).value / self.factor for pattern in self.patterns])


def power_densities(body: Body) -> Array:
    """A row for each pattern, at all the nodes."""
    forward = Forward(body)
    return forward.space.gather(forward.power_densities())


def boundary_readings(body: Body) -> dict[str, Array]:
    """What an instrument would read on the boundary, by its name in `fields.npz`."""
    mesh = body.mesh
    if not body.drive.electrodes(mesh):
        return {}
    forward = Forward(body)
    system = forward.system
    sigma = forward.space.cells.local(forward.sigma)
    voltages = [system.electrode_voltages(system.state(sigma, pattern)) for pattern in forward.patterns]
    conductance = forward.unit * mesh.extent ** (mesh.dimension - 2)
    return {"electrode_voltages": np.array(voltages) / conductance}
