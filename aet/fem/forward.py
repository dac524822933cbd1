"""The choice of the model's implementation, and what a known conductivity gives under a drive."""

import numpy as np

from aet.base.arrays import Array
from aet.data.body import Body
from aet.data.drives.protocol import Drive
from aet.fem.conduction import conduction
from aet.fem.form_model import FormModel
from aet.fem.fused import nested
from aet.fem.fused.model import FusedModel
from aet.fem.model import Model, Units
from aet.fem.settings import TIGHT, Solver
from aet.fem.space import relative_space
from aet.geometry.mesh import Mesh
from aet.physics import POWER_DENSITY, Quantity, is_power_density


def model_of(mesh: Mesh, drive: Drive, quantity: Quantity, settings: Solver) -> Model:
    """The UFL forms, or the kernels that stand in for them where `settings.assembly` allows it."""
    if settings.assembly == "auto" and is_power_density(quantity):
        return FusedModel(relative_space(mesh), len(drive))
    return FormModel(mesh, drive, quantity)


class Forward:
    """A rank's part of a body, which is solved with an extent and a mean σ of 1."""

    def __init__(
        self, body: Body, quantity: Quantity = POWER_DENSITY, settings: Solver = Solver(TIGHT)
    ) -> None:
        self._model = model_of(body.mesh, body.drive, quantity, settings)
        self.space = self._model.assembly.space
        unit = body.sigma.mean()
        drive, self._factor = body.drive.relative(body.mesh, unit)
        self.units = Units(
            sigma=unit,
            power_density=np.full(len(drive), 1 / self._factor),
            data=np.full(self._model.rows, 1 / self._factor),
        )
        self.system = conduction(self._model.assembly, body.mesh, drive, settings, settings.tolerance_at(0))
        self.sigma = self.space.restrict(body.sigma) / unit

    def at_nodes(self) -> Array:
        """The data in the body's units, in a row for each equation, at this rank's nodes."""
        operators = self._model.operators(self.system, self.units)
        return np.array([operator.linearize(self.sigma).value / self._factor for operator in operators])

    def cell_integrals(self) -> Array:
        """Over each of this rank's relative cells: of 1, and then of each row of the data."""
        integrals = self._model.cell_integrals(self.system, self.units, self.sigma)
        integrals[1:] /= self._factor
        return integrals


def interior_data(body: Body, quantity: Quantity = POWER_DENSITY) -> Array:
    """A row for each equation, at all the nodes."""
    forward = Forward(body, quantity)
    return forward.space.gather(forward.at_nodes())


def nested_power_densities(body: Body, finer: Array | None) -> dict[str, Array]:
    """The `exact` ones, solved with every edge halved, and what the mesh's own `model` gives.

    Args:
        body: Its drive is a flux.
        finer: σ at the nodes of the halved mesh, if it is not the mesh's own.
    """
    coarse = Forward(body, settings=Solver(nested.TOLERANCE))
    return nested.power_densities(body, finer, coarse.system, coarse.units.sigma)


def boundary_readings(body: Body) -> dict[str, Array]:
    """What an instrument would read on the boundary, by its name in `fields.npz`."""
    mesh = body.mesh
    if not body.drive.electrodes(mesh):
        return {}
    forward = Forward(body)
    system = forward.system
    sigma = forward.space.cells.local(forward.sigma)
    voltages = [system.electrode_voltages(system.state(sigma, k)) for k in range(len(body.drive))]
    conductance = forward.units.sigma * mesh.extent ** (mesh.dimension - 2)
    return {"electrode_voltages": np.array(voltages) / conductance}
