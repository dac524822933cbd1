"""PSNR of method=variational against `strength`, on phantoms and seeds that no experiment reports.

python benchmarks/calibrate_alpha.py [signals]
"""

import sys

import numpy as np
import pandas as pd

import aet
from aet.base.arrays import Array

STRENGTHS = (0.1, 0.15, 0.2, 0.3, 0.45, 0.7)
CASES = (aet.Gaussian(0.06, seed=101), aet.Gaussian(0.015, seed=102), aet.Impulse(0.03, seed=103))


def ellipses(count: int, size: float, seed: int) -> aet.Shapes:
    rng = np.random.default_rng(seed)
    return aet.Shapes(
        [
            {
                "shape": "ellipse",
                "center": rng.uniform(-0.28, 0.28, 2),
                "semi_axes": size * rng.uniform(0.4, 1, 2),
                "angle": rng.uniform(0, 180),
                "value": np.exp(rng.uniform(-0.8, 1.1)),
            }
            for _ in range(count)
        ]
    )


class Texture:
    """Smooth random waves that fade towards the boundary."""

    background = 1.0

    def __call__(self, points: Array) -> Array:
        rng = np.random.default_rng(13)
        waves = np.cos(points @ rng.normal(0, 35, (2, 40)) + rng.uniform(0, 2 * np.pi, 40)).sum(axis=1)
        return np.exp(0.1 * waves * np.exp(-((np.linalg.norm(points, axis=1) / 0.4) ** 8)))


PHANTOMS = {
    "few ellipses": ellipses(4, 0.17, 11),
    "many ellipses": ellipses(25, 0.07, 12),
    "texture": Texture(),
}


def main(kind: str = "") -> None:
    rows, cases, how = {}, CASES, {}
    if kind == "signals":
        cases = (aet.Gaussian(0.03, seed=104), aet.Gaussian(0.2, seed=105))
        how = {"currents": aet.ElectrodeCurrents(), "truth": "sharp", "ultrasound": aet.Ultrasound()}
    for name, phantom in PHANTOMS.items():
        for noise in cases:
            data = aet.simulate(phantom, noise=noise, **how)
            results = {value: aet.reconstruct(data, aet.Variational(value), aet.TV()) for value in STRENGTHS}
            scores = {value: aet.score(data, result.sigma)["PSNR"] for value, result in results.items()}
            rows[name, type(noise).__name__, noise.level] = scores
    table = pd.DataFrame(rows).T
    print(table.round(2), "\n\nmean loss against each row's best, in dB")
    print(table.rsub(table.max(axis=1), axis=0).mean().round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
