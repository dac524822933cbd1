"""Share one reconstruction among MPI ranks. Run it with: mpiexec -n 2 python parallel.py"""

import matplotlib.pyplot as plt
import numpy as np
from mpi4py import MPI

import aet

rank = MPI.COMM_WORLD.rank
iterates = []
data = aet.simulate(aet.phantom("geometry"), aet.Disk(size=0.02))
result = aet.reconstruct(data, callback=iterates.append)

# An iterate has this rank's part of the nodes. The result, and what `gather` returns, have them all.
last = iterates[-1]
owners = last.space.gather(np.full_like(last.sigma, rank))
if rank == 0:
    figure, panels = plt.subplots(1, 2, figsize=(7, 3.2), layout="compressed")
    for panel, title, field in zip(panels, ["rank", "σ"], [owners, result.sigma], strict=True):
        figure.colorbar(panel.tripcolor(*data.mesh.points.T, data.mesh.cells, field, shading="gouraud"))
        panel.set(title=title, aspect="equal")
    figure.savefig("parallel.png")
