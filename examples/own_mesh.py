"""Reconstruct on a rectangle that DOLFINx has meshed, and integrate the result there."""

import dolfinx
import ufl
from mpi4py import MPI

import aet

domain = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [3, 2]], [60, 40])
inclusion = {"shape": "ellipse", "center": [1.8, 1], "semi_axes": [0.6, 0.3], "angle": 30, "value": 2}
data = aet.simulate(aet.Shapes([inclusion], coordinates="mesh"), domain)
result = aet.reconstruct(data, aet.TPG(), aet.TV())

sigma = aet.to_function(data, result.sigma)
print("the integral of σ is", dolfinx.fem.assemble_scalar(dolfinx.fem.form(sigma * ufl.dx)))
aet.plot(data, result.sigma).savefig("own_mesh.png")
