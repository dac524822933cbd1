"""Fit one conductivity and contact impedance to the voltages measured on a tank of saline.

python scripts/fit_tank.py datamat_1_0.mat

The file is from Hauptmann, Kolehmainen, Mach, Savolainen, Seppänen and Siltanen, "Open 2D Electrical
Impedance Tomography data archive", arXiv:1704.01178. It states no units, so only the pattern is compared.
"""

import math
import sys
from dataclasses import replace

import numpy as np
from scipy.io import loadmat

import aet

RADIUS, WIDTH, ELECTRODES = 0.14, 0.025, 16


def main(path: str) -> None:
    stored = loadmat(path)
    coverage = ELECTRODES * WIDTH / (2 * math.pi * RADIUS)
    electrodes = aet.ElectrodeCurrents(ELECTRODES, coverage, pattern=stored["CurrentPattern"].T.tolist())
    tank = aet.simulate(aet.phantom("uniform"), currents=electrodes, noise=aet.Gaussian(0.1))
    # The file has differences between neighbouring electrodes, which give the voltages up to an offset.
    differences = stored["MeasPattern"].T
    voltages = np.linalg.lstsq(differences, stored["Uel"])[0].T
    fit = aet.fit_voltages(replace(tank, measured_voltages=voltages), 1.0, readings=differences)
    layer = fit.impedance[0] * fit.scale
    print(f"conductivity {fit.scale:.4g} in the file's units; contact like {layer:.1g} diameters of saline")
    print(f"relative misfit {100 * fit.misfit:.2f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
