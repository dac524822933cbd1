"""PSNR against the priors' constants, on phantoms and seeds that no experiment reports.

python benchmarks/calibrate_priors.py weights | edges | beta
"""

import itertools
import logging
import sys
from typing import Any

import numpy as np
import pandas as pd

import aet
from aet.inverse import penalties
from aet.setup import edges

SEEDS = range(101, 105)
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
    return {
        (type(penalty).__name__, factor): {
            case: np.mean([psnr(each, penalty, aet.Variational(factor * 0.2)) for each in data])
            for case, data in all_data.items()
        }
        for all_data in [cases()]
        for penalty in (aet.L1(), aet.H1(), aet.TGV())
        for factor in (0.25, 0.5, 0.7, 1, 1.4, 2)
    }


def beta() -> dict[Any, dict[Any, float]]:
    """TPG, with other multiples of each penalty's default β."""
    return {
        (penalty.__name__, factor): {
            case: np.mean([psnr(each, penalty(factor * penalty.beta), aet.TPG()) for each in data[:2]])
            for case, data in all_data.items()
        }
        for all_data in [cases()]
        for penalty in (aet.H1, aet.TGV)
        for factor in (0.1, 0.3, 1, 3)
    }


def spared_edges() -> dict[Any, dict[Any, float]]:
    """The gain over plain TV, with the truth's own edges and with those of another phantom."""
    views = {"8 %": datasets("blocky", 0.08), "arc": datasets("blocky", **ON_AN_ARC)}
    plain = {view: [psnr(each, aet.TV()) for each in data] for view, data in views.items()}
    rows: dict[Any, dict[Any, float]] = {}
    for constants in itertools.product((2, 4, 6), (0.01, 0.02), (0.03, 0.05)):
        penalties.EDGES_WEIGHT, edges.FAINTEST, edges.LIGHTEST = constants
        rows[constants] = {}
        for (view, data), (whose, shift) in itertools.product(views.items(), {"own": 0, "other": 10}.items()):
            pictures = [aet.RandomPhantom(seed + shift) for seed in SEEDS]
            found = [psnr(each, aet.TV(edges=picture)) for each, picture in zip(data, pictures, strict=True)]
            rows[constants][view, whose] = np.mean(found) - np.mean(plain[view])
    return rows


def main(what: str = "weights") -> None:
    logging.disable(logging.WARNING)
    rows = {"weights": weights, "edges": spared_edges, "beta": beta}[what]()
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
