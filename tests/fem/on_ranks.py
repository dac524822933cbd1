"""Run under mpiexec by test_ranks.py: writes what must not depend on the number of ranks."""

import sys

import numpy as np

import aet
from aet.data.body import Body
from aet.fem import preconditioner
from aet.fem.forward import nested_power_densities
from aet.geometry.refinement import halved_points
from aet.setup import meshes

tight = aet.Solver(1e-10)
found = {}
for name, mesh in {"geometry": aet.Disk(0.05), "spheres": aet.Ball(0.14)}.items():
    data = aet.simulate(aet.phantom(name), mesh, noise=aet.Gaussian(0.04))
    found[f"{name} data"] = data.power_density
    for label, method, penalty, solver in [
        ("l1", aet.TPG(), aet.L1(), tight),
        ("tv", aet.TPG(), aet.TV(), tight),
        ("amg", aet.Landweber(), aet.L1(), aet.Solver(1e-10, "amg")),
        ("variational", aet.Variational(), aet.TV(), tight),
    ]:
        if int(sys.argv[2]) > 2 and (label in ("amg", "variational") or (name, label) == ("spheres", "tv")):
            continue  # more ranks than cores wait on each other at every reduction
        result = aet.reconstruct(
            data, method, penalty, solver=solver, stop=aet.Stop(max_sweeps=12 if label == "l1" else 2)
        )
        found[f"{name} {label}"] = np.append(result.sigma, result.n_delta)
    body = Body(data.mesh, data.drive, data.sigma_true)
    for label, finer in {"nested": None, "sharp": aet.phantom(name)(halved_points(data.mesh))}.items():
        found[f"{name} {label}"] = nested_power_densities(body, finer)["exact"]
    means = []
    result = aet.reconstruct(
        data,
        solver=tight,
        stop=aet.Stop(max_sweeps=2),
        callback=lambda each, means=means: means.append(each.space.inner(each.sigma, each.truth)),
    )
    found[f"{name} callback"] = means
    found[f"{name} history"] = result.history[["residual", "e_L1", "e_TV", "PSNR"]]
    problem = aet.inverse_problem(data, solver=tight)
    space = problem.space
    fields = (data.sigma_true, *np.random.default_rng(0).standard_normal((2, len(data.sigma_true))))
    found[f"{name} adjoint"] = aet.adjoint_error(
        problem.equations[0].operator, space, *map(space.restrict, fields)
    )
    shares = space.comm.allgather(space.owned / len(data.sigma_true))
for name, source in {
    "voltages": aet.LinearVoltages(2),
    "electrodes": aet.ElectrodeCurrents(4, count=2),
}.items():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.08), source)
    result = aet.reconstruct(
        data, aet.LevenbergMarquardt(), aet.L2(), solver=tight, stop=aet.Stop(max_sweeps=2)
    )
    found |= {f"{name} data": data.power_density, f"{name} sigma": result.sigma}
found["electrodes' voltages"] = aet.electrode_voltages(data, data.sigma_true) + 10
for name, sound in {"pulses": aet.Ultrasound(transducers=6), "foci": aet.Ultrasound(beam="focused")}.items():
    data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.08), ultrasound=sound)
    result = aet.reconstruct(data, aet.Variational(), aet.TV(), solver=tight, stop=aet.Stop(max_sweeps=1))
    found |= {
        f"{name} data": 1 + data.measured / np.abs(data.measured).max() / 2,
        f"{name} sigma": result.sigma,
    }
# With these limits, a small disk is halved twice and gets geometric multigrid.
aet.Disk.finest_whole, meshes._COARSE[2], preconditioner._FACTOR_NODES[2] = 1, 0.15, 100
del preconditioner._ALGEBRAIC
data = aet.simulate(aet.phantom("geometry"), aet.Disk(0.05))
assert len(data.mesh.points) > preconditioner._FACTOR_NODES[2]
result = aet.reconstruct(data, aet.Landweber(), aet.L1(), solver=tight, stop=aet.Stop(max_sweeps=1))
found["multigrid"] = result.sigma
if space.comm.rank == 0:
    np.savez(sys.argv[1], shares=shares, **found)
