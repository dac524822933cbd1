"""Run under mpiexec by test_ranks.py: prints how much of its finished solves a rank still holds."""

import gc
import json
import weakref

import aet
from aet.data.body import Body
from aet.fem.backend import MPI
from aet.fem.cholesky import Cholesky
from aet.fem.forward import nested_power_densities
from aet.fem.fused import nested

data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.08))
factors, loads, load = [], [], nested._Halved.load
for _ in range(4):
    aet.reconstruct(data, aet.Landweber(), aet.L1(), stop=aet.Stop(max_sweeps=1))
    factors.append(sum(type(each) is Cholesky for each in gc.get_objects()))


def watched(halved, current):
    loads.append(weakref.ref(made := load(halved, current)))
    return made


nested._Halved.load = watched
nested_power_densities(Body(data.mesh, data.drive, data.sigma_true), None)
if MPI.COMM_WORLD.rank == 1:
    print(json.dumps({"factors": factors, "loads": [each() is not None for each in loads]}))
