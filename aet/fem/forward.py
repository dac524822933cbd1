"""What a known conductivity gives under a drive, in any units."""

import numpy as np

from aet.base.arrays import Array
from aet.fem.conduction import CompleteElectrodes, conduction
from aet.fem.power_density import Linearized, PowerDensity
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import relative_space
from aet.fem.whole import Whole
from aet.geometry.body import Body


class Forward:
    """A rank's part of a body, scaled to an extent and a mean σ of 1.

    unit: that mean. factor: H here over H in the body's own units.
    """

    def __init__(self, body: Whole[Body], tolerance: float = TIGHT) -> None:
        mesh = body.map(lambda whole: whole.mesh)
        self.space = relative_space(mesh)
        self.unit, self.patterns = body.ask(lambda whole: (whole.sigma.mean(), range(len(whole.drive))))
        relative = body.map(lambda whole: whole.drive.relative(whole.mesh, self.unit))
        self.factor = relative.ask(lambda pair: pair[1])
        self.system = conduction(self.space, mesh, relative.map(lambda pair: pair[0]), Solver(), tolerance)
        self.sigma = self.space.dealt(body.map(lambda whole: whole.sigma)) / self.unit

    def linearized(self, pattern: int) -> Linearized:
        return PowerDensity(self.system, pattern).linearize(self.sigma)

    def power_densities(self) -> Array:
        """A row for each pattern, at this rank's nodes."""
        return np.array([self.linearized(pattern).value / self.factor for pattern in self.patterns])


def power_densities(body: Whole[Body]) -> Whole[Array]:
    forward = Forward(body)
    return forward.space.collected(forward.power_densities())


def electrode_voltages(body: Whole[Body]) -> Array:
    """A row for each pattern, with a mean of 0, on every rank."""
    forward = Forward(body)
    system, sigma = forward.system, forward.space.cells.local(forward.sigma)
    assert isinstance(system, CompleteElectrodes)
    voltages = [system.voltages(system.state(sigma, pattern)) for pattern in forward.patterns]
    length = body.ask(lambda whole: whole.mesh.extent ** (whole.mesh.dimension - 2))
    return np.asarray(np.array(voltages) / (forward.unit * length))
