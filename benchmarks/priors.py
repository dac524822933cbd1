"""What the priors cost and gain, as far as `aet sweep priors` does not show it.

python benchmarks/priors.py time | pictures | start
"""

import logging
import statistics
import sys

import numpy as np
import pandas as pd

import aet

DISK = aet.Disk()
PHANTOMS = ("geometry", "heart_lungs")
ROUNDS = 5


def simulated(phantom: object, level: float = 0.04, seed: int = 0, **how: object) -> aet.Dataset:
    return aet.simulate(phantom, **{"mesh": DISK, **how}, noise=aet.Gaussian(level, seed), truth="sharp")


def time() -> pd.DataFrame:
    """The variational method's time over that with TV, as the median of rounds that take turns."""
    phantoms = {name: aet.phantom(name) for name in PHANTOMS} | {"smooth": aet.RandomPhantom(0, "smooth")}
    penalties = {"TV": aet.TV(), "H1": aet.H1(), "TGV": aet.TGV()}
    rows = {}
    for name, phantom in phantoms.items():
        data = simulated(phantom)
        seconds: dict[str, list[float]] = {label: [] for label in penalties}
        for _ in range(ROUNDS):
            for label, penalty in penalties.items():
                seconds[label].append(aet.reconstruct(data, aet.Variational(), penalty).solve_seconds)
        medians = {label: statistics.median(each) for label, each in seconds.items()}
        rows[name] = {f"{label} / TV": medians[label] / medians["TV"] for label in ("H1", "TGV")}
    return pd.DataFrame(rows).T


def pictures() -> pd.DataFrame:
    """The gain in PSNR over plain TV, with flawed pictures of the truth for the edges."""
    views = {"8 %": {"level": 0.08}, "150°": {"currents": aet.LimitedCurrents(angle=150)}}
    columns = {}
    for view, how in views.items():
        for name in PHANTOMS:
            phantom = aet.phantom(name)
            data = simulated(phantom, **how)
            truth = data.sigma_true
            space = aet.inverse_problem(data).space
            noise = np.random.default_rng(0).standard_normal(len(truth))
            flawed = {f"blurred {width}": space.smooth(truth, width / 2**0.5) for width in (0.01, 0.03)}
            flawed |= {f"shifted {shift}": phantom(data.mesh.points - [shift, 0]) for shift in (0.01, 0.03)}
            flawed["noisy"] = truth + 0.05 * np.ptp(truth) * noise
            plain, *guided = (
                aet.reconstruct(data, aet.Variational(), aet.TV(edges=picture)).measures["PSNR"]
                for picture in (None, *flawed.values())
            )
            columns[view, name] = dict(zip(flawed, np.subtract(guided, plain), strict=True))
    return pd.DataFrame(columns)


def start() -> pd.DataFrame:
    """TPG with TV, from the uniform body and from its own result on other data."""
    rows = {}
    for name in PHANTOMS:
        phantom = aet.phantom(name)
        others = {
            "other noise": simulated(phantom, seed=1),
            "coarse mesh": simulated(phantom, seed=1, mesh=aet.Disk(0.035)),
        }
        starts = {label: aet.reconstruct(other, aet.TPG(), aet.TV()) for label, other in others.items()}
        for label, initial in {"uniform": None, **starts}.items():
            result = aet.reconstruct(simulated(phantom), aet.TPG(), aet.TV(), initial=initial)
            psnr = result.history.PSNR
            rows[name, label] = {
                "start": psnr[0],
                "first sweep": psnr.get(1),
                "end": psnr.iloc[-1],
                "sweeps": result.n_delta,
            }
    return pd.DataFrame(rows).T


def main(what: str = "time") -> None:
    logging.disable(logging.WARNING)
    print({"time": time, "pictures": pictures, "start": start}[what]().round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
