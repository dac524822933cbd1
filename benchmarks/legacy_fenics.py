"""One Kaczmarz step on the paper's stack, FEniCS 2019 with `solve` and `project`. Prints its seconds.

Run by speed.py under the system's Python, with a DOLFIN XML mesh and a number of steps.
"""

import sys
import time

import dolfin
import numpy as np
from dolfin import dot, ds, dx, grad

dolfin.set_log_active(False)
mesh = dolfin.Mesh(sys.argv[1])
space = dolfin.FunctionSpace(mesh, "P", 1)
trial, test = dolfin.TrialFunction(space), dolfin.TestFunction(space)
sigma, u, v, dual = (dolfin.Function(space) for _ in range(4))
sigma.vector()[:] = 1
ground = dolfin.DirichletBC(space, 0.0, "near(x[0], 0.5) && near(x[1], 0)", method="pointwise")
stiffness = sigma * dot(grad(trial), grad(test)) * dx


def step() -> None:
    dolfin.solve(stiffness == dolfin.SpatialCoordinate(mesh)[0] * test * ds, u, ground)
    residual = dolfin.project(sigma * dot(grad(u), grad(u)), space).vector()[:] - 0.2
    dual.vector()[:] = np.sign(residual) * np.abs(residual) ** 0.1
    dolfin.solve(stiffness == -sigma * dual * dot(grad(u), grad(test)) * dx, v, ground)
    gradient = dolfin.project(dual * dot(grad(u), grad(u)) + 2 * dot(grad(u), grad(v)), space)
    sigma.vector().axpy(-1e-3, gradient.vector())


step()  # compiles the forms
steps, began = int(sys.argv[2]), time.perf_counter()
for _ in range(steps):
    step()
print((time.perf_counter() - began) / steps)
