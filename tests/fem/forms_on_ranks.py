"""Run under mpiexec by test_ranks.py: writes what DOLFINx's assembly must give on any number of ranks."""

import sys

import dolfinx  # before aet, as a user of FEniCS would
import numpy as np
import ufl
from mpi4py import MPI

import aet

tight = aet.Solver(1e-11, assembly="dolfinx")
short = aet.Stop(max_sweeps=1)
found = {}
for name, mesh in {"geometry": aet.Disk(0.1), "spheres": aet.Ball(0.16)}.items():
    for currents in (aet.LinearCurrents(2), aet.LinearVoltages(2), aet.ElectrodeCurrents(4, 0.7, count=2)):
        for quantity in ("power_density", "current_density", "cross_terms"):
            data = aet.simulate(aet.phantom(name), mesh, currents, quantity=quantity)
            problem = aet.inverse_problem(data, solver=tight)
            operator, space = problem.equations[1].operator, problem.space
            fields = (data.sigma_true, *np.random.default_rng(0).standard_normal((2, space.size)))
            sigma, direction, dual = map(space.restrict, fields)
            label = f"{name} {type(currents).__name__} {quantity}"
            found[f"{label} data"] = data.interior_data
            found[f"{label} adjoint"] = space.gather(operator.linearize(sigma).adjoint(dual))
            found[f"{label} checks"] = [
                aet.adjoint_error(operator, space, sigma, direction, dual),
                aet.taylor_order(operator, space, sigma, direction),
            ]

# A quantity that cannot be pickled, on the user's own mesh, with a known rim.
domain = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[1, 2], [3, 3]], [12, 7])
x = ufl.SpatialCoordinate(domain)
data = aet.simulate(
    aet.phantom("geometry"), domain, quantity=lambda sigma, us: [sigma * (5 + u) for u in us], known_rim=0.05
)
sigma = aet.reconstruct(data, aet.Landweber(), aet.TV(), solver=tight, stop=short).sigma
moment = dolfinx.fem.form(aet.to_function(data, sigma) * x[0] ** 2 * x[1] * ufl.dx)
found |= {"points": data.mesh.points, "sigma": sigma}
found["moment"] = domain.comm.allreduce(dolfinx.fem.assemble_scalar(moment))
if domain.comm.rank == 0:
    np.savez(sys.argv[1], **found)
