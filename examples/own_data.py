"""Reconstruct from a file of measurements, in the instrument's own units."""

import numpy as np

import aet

# In place of an instrument: a body of 0.2 S/m, with an inclusion of 0.5 S/m.
body = aet.Shapes([{"shape": "disk", "center": [0.15, 0.1], "radius": 0.15, "value": 0.5}], background=0.2)
measured = aet.simulate(body, aet.Disk(size=0.025), aet.LinearCurrents(amplitude=0.01))
np.savez(
    "measured.npz",
    points=0.3 * measured.mesh.points,  # a disk of 0.3 m
    cells=measured.mesh.cells,
    currents=measured.currents,
    power_density=measured.interior_data,
)

data = aet.load("measured.npz")  # the noise level and the background are estimated
result = aet.reconstruct(data, aet.Variational(), aet.TV())
aet.plot(data, result.sigma, "σ in S/m").savefig("own_data.png")
