"""How often sound data from a file get a poor fit or a warning about the instrument.

python benchmarks/false_alarms.py [SEEDS]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import aet

DISK = aet.Disk(0.025)
ELECTRODES = aet.ElectrodeCurrents()
PHANTOMS = ("geometry", "heart_lungs", "brain")
SOURCES = {
    "power densities and voltages": (aet.Simulation(truth="sharp", record_voltages=True), 0.04),
    "signals": (aet.Ultrasound(truth="sharp"), 0.1),
    "signals and a reference": (aet.Ultrasound(truth="sharp", reference=True), 0.1),
}
ALARMS = ("structure", "voltages", "blotches", "drift")
VOLTAGE_NOISE = 0.005


def as_measured(data: aet.Dataset, seed: int, path: Path) -> aet.Dataset:
    """With noisy voltages, and without what only a simulation knows: the exact data and the model's error."""
    if (voltages := data.measured_voltages) is not None:
        noise = VOLTAGE_NOISE * voltages.std() * np.random.default_rng(seed).normal(size=voltages.shape)
        data = replace(data, measured_voltages=voltages + noise)
    signals = data.signals and replace(data.signals, exact=None)
    replace(data, signals=signals, exact_interior_data=None, model_error=0, measured_model_error=None).save(
        path
    )
    return aet.load(path)


def main(seeds: str = "20") -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (source, level) in SOURCES.items():
            alarms = []
            for seed in range(int(seeds)):
                phantom = PHANTOMS[seed % len(PHANTOMS)]
                data = source.load(DISK, aet.phantom(phantom), ELECTRODES, aet.Gaussian(level, seed), p=1.1)
                measured = as_measured(data, seed, Path(folder, "data.npz"))
                findings = aet.reconstruct(measured, aet.Variational(), aet.TV()).findings
                raised = [each for each in findings if each.severity == "poor_fit" or each.code in ALARMS]
                alarms += [f"{phantom}: {each}" for each in raised[:1]]
            print(f"{name}: {len(alarms)} of {seeds}", *alarms, sep="\n  ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
