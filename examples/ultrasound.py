"""Fit σ straight to the signals of 32 transducers."""

import aet

sound = aet.Ultrasound(transducers=32)
data = aet.simulate(aet.phantom("geometry"), aet.Disk(size=0.02), noise=aet.Gaussian(0.05), ultrasound=sound)
result = aet.reconstruct(data, aet.Variational(), aet.TV())
aet.plot(data, result.sigma, "from signals with 5 % noise").savefig("ultrasound.png")
