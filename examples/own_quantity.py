"""Reconstruct from the strength of the electric field."""

import ufl

import aet


def field_strength(sigma, potentials):
    return [ufl.sqrt(ufl.dot(ufl.grad(u), ufl.grad(u)) + 1e-200) for u in potentials]


data = aet.simulate(aet.phantom("geometry"), aet.Disk(size=0.025), quantity=field_strength)
result = aet.reconstruct(data, aet.Variational(), aet.TV())
aet.plot(data, result.sigma).savefig("own_quantity.png")
