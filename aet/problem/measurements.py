"""Data from a user's file."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from aet.base.errors import InputError
from aet.base.text import reading, rough_percent
from aet.geometry.drives import Electrodes
from aet.problem.currents import Currents, adapted, balanced, on_mesh
from aet.problem.dataset import Dataset, needs_mesh
from aet.problem.meshes import MeshSource
from aet.problem.noise import Gaussian, estimate_level
from aet.problem.simulation import DataSource

log = logging.getLogger(__name__)

# Single precision leaves less than this.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class Measurements(DataSource):
    """An NPZ or MATLAB file in the layout of `fields.npz`, or a CSV of samples."""

    path: str | Path

    def load(self, mesh: MeshSource, phantom: None, currents: Currents, noise: Gaussian, p: float) -> Dataset:
        from aet.problem.plausibility import compare_noise, noise_in, notice_fill, shown_noise
        from aet.problem.readers.data_file import read_dataset
        from aet.problem.readers.samples import read_samples

        path = Path(self.path)
        target = adapted(mesh, currents).build() if needs_mesh(path) else None
        injected = on_mesh(currents, target) if target else np.empty(0)
        with reading(path):
            if target:
                samples = read_samples(path, target.dimension, len(injected)).without_fill(target)
                data = Dataset(target, samples.at_nodes(target), injected, np.nan)
            else:
                data = _balanced(read_dataset(path), path)
                if mesh is None:
                    log.warning("the mesh and the %d currents come from %s", len(data.currents), path)
            for number, row in enumerate(data.power_density, 1):
                if not np.nansum(row) > 0:
                    raise InputError(
                        f"the power density of current {number} is all missing or mostly negative "
                        f"({np.sum(row < 0)} values are); mark missing values with NaN"
                    )
            outliers = data.outliers or noise.outliers
            level = data.noise_level if noise.level is None else noise.level
            model_error = data.model_error if self.model_error is None else self.model_error
            # Interpolation blurs noise, so it is judged where it was sampled.
            sampled, values = (samples.mesh, samples.values) if target else (data.mesh, data.power_density)
            notice_fill(values)
            shown = (
                None if outliers else shown_noise(sampled.points, values, p) if target else noise_in(data, p)
            )
            if np.isnan(level):
                level = (shown if isinstance(data.drive, Electrodes) else None) or estimate_level(
                    sampled, values, p, outliers
                )
                log.warning("%s gives no noise level; estimated %.3g%% from the data", path, 100 * level)
            else:
                compare_noise(shown, level, np.hypot(level, np.mean(model_error)))
        if left_out := float(np.average(~data.drive.modelled(data.mesh), weights=data.mesh.weights)):
            log.warning(
                "the data next to the electrodes, on %s of the body, are left out: no mesh models them well",
                rough_percent(left_out),
            )
        background = self.background or data.background
        return replace(
            data, noise_level=level, model_error=model_error, background=background, outliers=outliers
        )


def _balanced(data: Dataset, path: Path) -> Dataset:
    if not isinstance(data.currents, np.ndarray):
        return data
    weights = data.mesh.boundary_weights
    currents = balanced(data.mesh, data.currents)
    for number, (given, kept) in enumerate(zip(data.currents, currents, strict=True), 1):
        total = np.abs(given) @ weights
        if not np.abs(kept) @ weights > _ROUNDING * total:
            raise InputError(f"current {number} is 0 or constant on the boundary, so none can flow")
        if (excess := abs(given @ weights) / total) > _ROUNDING:
            log.warning(
                "%s: current %d does not integrate to 0 (off by %s); balanced",
                path,
                number,
                rough_percent(excess),
            )
    return (
        data
        if np.allclose(currents, data.currents, 0, 1e-13 * np.abs(currents).max())
        else replace(data, currents=currents)
    )
