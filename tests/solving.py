"""Forward solves from plain arrays. Importing this starts MPI."""

import aet
from aet.data.body import Body
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.fem import forward


class InUfl(aet.PowerDensity):
    """The product's own power density. As a subclass, it gets no kernels."""


def body(mesh, currents, sigma):
    return Body(mesh, currents if isinstance(currents, Drive) else Flux(currents), sigma)


def power_densities(mesh, currents, sigma):
    return forward.interior_data(body(mesh, currents, sigma))


def electrode_voltages(mesh, drive, sigma):
    return forward.boundary_readings(body(mesh, drive, sigma))["electrode_voltages"]
