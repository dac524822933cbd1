"""Fit one conductivity to the voltages measured on a tank of saline, and print the misfit.

python scripts/fit_tank.py datamat_1_0.mat

The file is from Hauptmann, Kolehmainen, Mach, Savolainen, Seppänen and Siltanen, "Open 2D Electrical
Impedance Tomography data archive", arXiv:1704.01178. It states no units, so only the pattern is compared.
"""

import math
import sys

import numpy as np
from scipy.io import loadmat

import aet

RADIUS, WIDTH, ELECTRODES = 0.14, 0.025, 16
# The contact is taken for nearly perfect, and not fitted.
IMPEDANCE = 1e-5


def main(path: str) -> None:
    stored = loadmat(path)
    coverage = ELECTRODES * WIDTH / (2 * math.pi * RADIUS)
    electrodes = aet.ElectrodeCurrents(ELECTRODES, coverage, IMPEDANCE, stored["CurrentPattern"].T.tolist())
    tank = aet.simulate(aet.phantom("uniform"), currents=electrodes, noise=aet.Gaussian(0.1))
    model, measured = stored["MeasPattern"].T @ aet.electrode_voltages(tank, 1.0).T, stored["Uel"]
    resistivity = np.vdot(model, measured) / np.vdot(model, model)
    misfit = np.linalg.norm(resistivity * model - measured) / np.linalg.norm(measured)
    print(f"conductivity {1 / resistivity:.4g} in the file's units, relative misfit {100 * misfit:.2f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
