"""Forward solves from plain arrays. Importing this starts MPI."""

from aet.fem import forward
from aet.fem.whole import Whole
from aet.geometry.body import Body
from aet.geometry.drives import as_drive


def body(mesh, currents, sigma):
    return Whole(Body(mesh, as_drive(currents), sigma))


def power_densities(mesh, currents, sigma):
    return forward.power_densities(body(mesh, currents, sigma)).shared()


def electrode_voltages(mesh, drive, sigma):
    return forward.electrode_voltages(body(mesh, drive, sigma))
