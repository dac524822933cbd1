"""PSNR against the priors' constants, on phantoms and seeds that no experiment reports.

python benchmarks/calibrate_priors.py weights | edges | beta
"""

import itertools
import logging
import sys
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

import aet
from aet.fem import edges
from aet.inverse import penalties

SEEDS = range(101, 105)
FACTORS = (2, 3, 4)
FAINTEST = (0.02, 0.05, 0.1, 0.2)
ON_AN_ARC = {"level": 0.04, "currents": aet.LimitedCurrents(angle=150)}


def datasets(kind: Any, level: float, currents: Any = aet.LinearCurrents()) -> list[aet.Dataset]:
    return [
        aet.simulate(
            aet.RandomPhantom(seed, kind), currents=currents, noise=aet.Gaussian(level, seed), truth="sharp"
        )
        for seed in SEEDS
    ]


def psnr(data: aet.Dataset, penalty: aet.Penalty, method: aet.Method = aet.Variational()) -> float:
    return aet.reconstruct(data, method, penalty).measures["PSNR"]


def cases() -> dict[tuple[str, float], list[aet.Dataset]]:
    return {case: datasets(*case) for case in itertools.product(("smooth", "blocky"), (0.02, 0.08))}


def weights() -> dict[Any, dict[Any, float]]:
    """The variational method, with other multiples of each penalty's default weight."""
    all_data = cases()
    return {
        (type(penalty).__name__, factor): {
            case: np.mean([psnr(each, penalty, aet.Variational(factor * 0.2)) for each in data])
            for case, data in all_data.items()
        }
        for penalty in (aet.L1(), aet.H1(), aet.TGV())
        for factor in (0.25, 0.5, 0.7, 1, 1.4, 2)
    }


def beta() -> dict[Any, dict[Any, float]]:
    """TPG, with other multiples of each penalty's default β."""
    all_data = cases()
    return {
        (penalty.__name__, factor): {
            case: np.mean([psnr(each, penalty(factor * penalty.beta), aet.TPG()) for each in data[:2]])
            for case, data in all_data.items()
        }
        for penalty in (aet.H1, aet.TGV)
        for factor in (0.1, 0.3, 1, 3)
    }


def pictures(data: aet.Dataset, seed: int) -> dict[str, Any]:
    return {
        "own": data.sigma_true,
        "blurred": aet.inverse_problem(data).space.smooth(data.sigma_true, 0.01),
        "shifted": aet.RandomPhantom(seed)(data.mesh.points - [0.005, 0]),
        "other": aet.RandomPhantom(seed + 10),
    }


def spared_edges() -> dict[Any, dict[Any, float]]:
    """The mean gain over plain TV, with good and bad pictures."""
    views = {"8 %": datasets("blocky", 0.08), "arc": datasets("blocky", **ON_AN_ARC)}
    gains: dict[Any, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    for view, all_data in views.items():
        for seed, data in zip(SEEDS, all_data, strict=True):
            plain = psnr(data, aet.TV())
            for name, picture in pictures(data, seed).items():
                for constants in itertools.product(FACTORS, FAINTEST):
                    penalties.EDGES_WEIGHT, edges.FAINTEST = constants
                    gains[constants][view, name] += (psnr(data, aet.TV(edges=picture)) - plain) / len(SEEDS)
    return gains


def main(what: str = "weights") -> None:
    logging.disable(logging.WARNING)
    rows = {"weights": weights, "edges": spared_edges, "beta": beta}[what]()
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
