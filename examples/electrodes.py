"""Drive the body through electrodes, and predict their voltages from the result."""

import aet

electrodes = aet.ElectrodeCurrents(electrodes=16, coverage=0.5, impedance=0.02)
data = aet.simulate(aet.phantom("heart_lungs"), aet.Disk(size=0.025), electrodes)
result = aet.reconstruct(data, aet.Variational(), aet.TV())

print("the first pattern's voltages are", aet.electrode_voltages(data, result.sigma)[0].round(3))
aet.plot(data, result.sigma).savefig("electrodes.png")
