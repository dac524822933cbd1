"""The gain of method.weighting=local with other constants, on phantoms and seeds that no study reports.

python benchmarks/calibrate_weighting.py
"""

import itertools

import pandas as pd
from calibrate_alpha import PHANTOMS

import aet
from aet.inverse import misfit, variational

DISK = aet.Disk(0.015)
EXPONENTS = (0.5, 0.75, 1.0)
WEAKEST = (0.003, 0.01, 0.03)
ARCS = (135, 200)


def psnr(data: aet.Dataset, method: aet.Variational) -> float:
    return aet.score(data, aet.reconstruct(data, method, aet.TV()).sigma)["PSNR"] or 0.0


def main() -> None:
    rows = {}
    for (name, phantom), angle in itertools.product(PHANTOMS.items(), ARCS):
        noise = aet.Gaussian(0.03, seed=100 + angle)
        data = aet.simulate(phantom, DISK, aet.LimitedCurrents(angle), noise, truth="sharp")
        uniform = psnr(data, aet.Variational())
        gains = {}
        for constants in itertools.product(EXPONENTS, WEAKEST):
            variational.EXPONENT, misfit.WEAKEST = constants
            gains[constants] = psnr(data, aet.Variational(weighting="local")) - uniform
        rows[name, angle] = gains
    table = pd.DataFrame(rows).rename_axis(["exponent", "weakest"])
    table["mean", ""] = table.mean(axis=1)
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
