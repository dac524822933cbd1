"""Reconstruct three spheres in a ball."""

import aet

data = aet.simulate(aet.phantom("spheres"), aet.Ball(size=0.06), noise=aet.Gaussian(level=0.04))
result = aet.reconstruct(data, aet.TPG(), aet.L1())
aet.plot(data, result.sigma).savefig("ball.png")
