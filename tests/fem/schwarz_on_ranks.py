"""Run under mpiexec by test_schwarz.py: small meshes get a factor on each rank's part, as large ones do."""

import logging
import sys

import numpy as np

import aet
from aet.data.body import Body
from aet.data.drives.flux import Flux
from aet.fem import cholesky, preconditioner, solver
from aet.fem.forward import Forward, nested_power_densities
from aet.fem.ranks import WORLD

logging.disable(logging.WARNING)  # one sweep fits no data
preconditioner._SCHWARZ_NODES = 0
algebraic = vars(preconditioner).pop("_ALGEBRAIC")  # so that no solve can fall back on it unnoticed
analyses = []
analyse = cholesky._layout_of
cholesky._layout_of = lambda *given: analyses.append(1) or analyse(*given)
found = {}


def reconstructed(data, choice, penalty, bounds=aet.Bounds()):
    settings = aet.Solver(1e-10, choice)
    stop = aet.Stop(max_sweeps=1)
    return aet.reconstruct(data, aet.Landweber(), penalty, solver=settings, stop=stop, bounds=bounds).sigma


drives = {"flux": aet.LinearCurrents(2), "voltages": aet.LinearVoltages(2)}
for name, drive in (drives | {"electrodes": aet.ElectrodeCurrents(4, count=2)}).items():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.03), drive)
    found[name] = [reconstructed(data, choice, aet.L1()) for choice in ("auto", "cholesky")]

data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.03), drives["flux"])
found["tv"] = []
found["analyses"] = []
for choice in ("auto", "cholesky"):
    analyses.clear()
    found["tv"].append(reconstructed(data, choice, aet.TV(), aet.Bounds(0.99, 1.02)))
    found["analyses"].append(len(analyses))
found["again"] = reconstructed(data, "auto", aet.TV(), aet.Bounds(0.99, 1.02))

found["iterations"] = []
for size in (0.02, 0.0106):
    mesh = aet.Disk(size).build()
    forward = Forward(Body(mesh, Flux(mesh.points.T), aet.phantom("geometry")(mesh.points)))
    forward.at_nodes()
    found["iterations"].append(forward.system.solver._ksp.getIterationNumber())

body = Body(data.mesh, data.drive, data.sigma_true)
found["nested"] = [nested_power_densities(body, None)["exact"]]
preconditioner._ALGEBRAIC, solver._MAX_FLEXIBLE_ITERATIONS = algebraic, 1
found["told"] = [each.code for each in aet.reconstruct(data, stop=aet.Stop(max_sweeps=1)).findings]
found["stalled"] = [reconstructed(data, choice, aet.L1()) for choice in ("auto", "cholesky")]
preconditioner._SCHWARZ_NODES = np.inf
found["nested"].append(nested_power_densities(body, None)["exact"])

if WORLD.rank == 0:
    np.savez(sys.argv[1], **found)
