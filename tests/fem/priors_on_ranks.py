"""Run under mpiexec by test_ranks.py: the priors, which must not depend on the number of ranks."""

import sys

import numpy as np

import aet

found = {}
keywords = {"solver": aet.Solver(1e-10), "stop": aet.Stop(max_sweeps=2), "holdout": 0.2}
for name, mesh in {"geometry": aet.Disk(0.06), "spheres": aet.Ball(0.2)}.items():
    data = aet.simulate(aet.phantom(name), mesh, noise=aet.Gaussian(0.04), known_rim=0.03)
    start = (1 + data.sigma_true) / 2
    for method, penalty, parameter in [
        (aet.Variational(), aet.TGV(edges=data.sigma_true), "log"),
        (aet.TPG(), aet.H1(), "linear"),
        (aet.TPG(), aet.TV(edges=aet.phantom(name)), "log"),
    ]:
        result = aet.reconstruct(data, method, penalty, initial=start, parameter=parameter, **keywords)
        found[f"{name} {type(penalty).__name__}"] = np.append(result.sigma, result.history.validation)
    space = aet.inverse_problem(data).space
    values = space.restrict(data.sigma_true)
    found[f"{name} Laplacian"] = space.gather(space.divergence(space.gradient(values)))
    found[f"{name} smooth"] = space.gather(space.smooth(values, 0.1))
if space.comm.rank == 0:
    np.savez(sys.argv[1], **found)
