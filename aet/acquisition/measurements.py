"""Data from a user's file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from aet.acquisition.source import SourceSettings
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.logs import silenced
from aet.base.text import reading, rough_percent
from aet.data.acoustics import Signals
from aet.data.dataset import Dataset, refuse_signals
from aet.data.drives.electrodes import check_impedance
from aet.data.noise_level import estimate_level, noise_in, out_of_band, shown_noise
from aet.data.plausibility import compare_noise, notice_fill
from aet.geometry.dolfinx_mesh import as_mesh
from aet.geometry.scattered import Samples
from aet.physics import POWER_DENSITY, Quantity, is_power_density
from aet.readers.data_file import read_dataset
from aet.readers.delimited import is_table
from aet.readers.samples import read_samples
from aet.setup.currents import adapted, balanced, on_mesh
from aet.setup.meshes import as_source
from aet.setup.noise import has_outliers
from aet.setup.protocols import Currents, MeshSource, Noise

log = logging.getLogger(__name__)

# Single precision leaves less than this.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class Measurements(SourceSettings):
    """The source of data from a file, which a config names by `data=file`. From Python, call `load`.

    Args:
        model_error: The relative error of the model that the tolerance allows for. None takes the file's, or
            else 0.
        background: The conductivity to start from, in your unit. None takes the file's, or else estimates it.
        known_rim: σ is held at the background within this distance of the boundary, as a share of the mesh's
            extent. 0 takes the file's.
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
        path: An NPZ or MATLAB file in the layout of `fields.npz`, or a table of samples.
        fit_sound_speed: Whether the sound speed is fitted to the signals, and not taken as stated.
        two_step: Whether power densities are first recovered from the signals, and then used as the data.
        contact_impedance: Replaces the file's. One number, or one for each electrode.
    """

    path: str | Path
    fit_sound_speed: bool = False
    two_step: bool = False
    contact_impedance: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.contact_impedance is not None:
            check_impedance(self.contact_impedance, "data.contact_impedance")

    def load(
        self,
        mesh: MeshSource,
        phantom: None,
        currents: Currents,
        noise: Noise,
        p: float,
        quantity: Quantity = POWER_DENSITY,
    ) -> Dataset:
        """The file's data. Only a table needs `mesh` and `currents`, and only what solves uses MPI."""
        mesh = as_source(mesh)
        if not (self.two_step or self.calibrate):
            data, samples = self._read(mesh, currents, noise, quantity)
            return self._with_noise(data, samples, p)
        from aet.fem.ranks import from_first_rank
        from aet.reconstruction.two_step import recover_power_density

        if self.two_step:
            refuse_signals(quantity)
        read = partial(self._read, mesh, currents, noise, quantity)
        data, samples = from_first_rank(read, parts=[mesh, currents, quantity])
        data = self._calibrated(data, samples, p) if self.calibrate else self._with_noise(data, samples, p)
        return recover_power_density(data, p) if self.two_step else data

    def _calibrated(self, data: Dataset, samples: Samples | None, p: float) -> Dataset:
        """What shows as noise depends on the pulse, so it is judged again after the calibration."""
        from aet.reconstruction.calibration import calibrate

        with silenced(logging.getLogger("aet")):
            stated = self._with_noise(data, samples, p)
        calibrated = calibrate(stated, p)
        if calibrated.signals and noise_in(calibrated, p) is None:
            # The fitted pulse hides the noise, so judge it with the stated one, now with its warnings.
            judged = self._with_noise(data, samples, p)
            return replace(calibrated, noise_level=judged.noise_level, model_error=judged.model_error)
        unjudged = replace(calibrated, noise_level=data.noise_level, model_error=data.model_error)
        return self._with_noise(unjudged, samples, p)

    def _read(
        self, mesh: MeshSource, currents: Currents, noise: Noise, quantity: Quantity
    ) -> tuple[Dataset, Samples | None]:
        path = Path(self.path)
        samples = None
        impedance = None if self.contact_impedance is None else np.array(self.contact_impedance, float)
        if is_table(path):
            if impedance is not None:
                raise InputError("with a table, give currents.impedance in place of data.contact_impedance")
            target = as_mesh(adapted(mesh, currents).build())
            drive = on_mesh(currents, target)
        with reading(path):
            if is_table(path):
                rows = len(drive) if is_power_density(quantity) else None
                samples = read_samples(path, target.dimension, rows).without_fill(target)
                data = Dataset(
                    target, samples.at_nodes(target), currents=drive, noise_level=np.nan, quantity=quantity
                )
            else:
                data = _balanced(read_dataset(path, quantity, impedance), path)
                if mesh is None:
                    log.warning("the mesh and the %d currents come from %s", len(data.currents), path)
            if self.fit_sound_speed and not (data.signals and data.sound_speed):
                raise InputError("data.fit_sound_speed needs the signals of pulses, which it does not hold")
        configured = replace(
            data,
            noise_level=data.noise_level if noise.level is None else noise.level,
            model_error=data.model_error if self.model_error is None else self.model_error,
            background=self.background or data.background,
            known_rim=self.known_rim or data.known_rim,
            outliers=data.outliers or has_outliers(noise),
            signals=data.signals and replace(data.signals, fit_sound_speed=self.fit_sound_speed),
        )
        return configured, samples

    def _with_noise(self, data: Dataset, samples: Samples | None, p: float) -> Dataset:
        """Checked, and with the noise level that they show if they have none."""
        path = Path(self.path)
        with reading(path):
            if not data.signals:
                _check_interior_data(data, data.measured if samples is None else samples.values)
            elif data.signals.reference is not None:  # whose own noise is subtracted with it
                added = out_of_band(data.signals, data.signals.reference) or 0
                data = replace(data, model_error=np.maximum(data.model_error, added))
            return replace(data, noise_level=_noise_level(data, samples, p, path))


def _check_interior_data(data: Dataset, sampled: Array) -> None:
    is_density = is_power_density(data.quantity)
    for number, row in enumerate(data.measured, 1):
        if is_density and not np.nansum(row) > 0:
            raise InputError(
                f"the power density of current {number} is all missing or mostly negative "
                f"({np.sum(row < 0)} values are); mark missing values with NaN"
            )
        if not np.nan_to_num(row).any():
            raise InputError(f"row {number} of the data is all missing or 0")
    if is_density:
        notice_fill(sampled, "every power density")
    elif (np.nanquantile(sampled, 0.25, axis=1) > 0).any():  # the data are mostly positive
        notice_fill(sampled, "every row of the data")
    left_out = float(np.average(~data.drive.modelled(data.mesh), weights=data.mesh.weights))
    if left_out:
        log.warning(
            "the data next to the electrodes, on %s of the body, are left out: no mesh models them well",
            rough_percent(left_out),
        )


def _noise_level(data: Dataset, samples: Samples | None, p: float, path: Path) -> float:
    """Interpolation blurs noise, so it is judged on the samples, if there are any."""
    level = data.noise_level
    shown = None
    if not data.outliers:
        shown = noise_in(data, p) if samples is None else shown_noise(samples.mesh.points, samples.values, p)
    if not np.isnan(level):
        compare_noise(shown, level, np.hypot(level, np.mean(data.model_error)))
        return level
    if data.signals and shown is None:
        return _upper_bound_on_noise(data.signals, path)
    if shown is None or not (data.signals or data.drive.is_singular):
        mesh, values = (data.mesh, data.measured) if samples is None else (samples.mesh, samples.values)
        shown = estimate_level(mesh, values, p, data.outliers)
    log.warning("%s gives no noise level; estimated %.3g%% from the data", path, 100 * shown)
    return shown


def _upper_bound_on_noise(signals: Signals, path: Path) -> float:
    bound = out_of_band(signals, signals.values, upper_bound=True)
    if bound is None:
        raise InputError(
            "noise is estimated only from pulses that are finely sampled, without NaN; give noise.level"
        )
    log.warning(
        "%s gives no noise level; estimated %.3g%% from the data, which may be far too high for so few "
        "samples in a period: give noise.level",
        path,
        100 * bound,
    )
    return bound


def _balanced(data: Dataset, path: Path) -> Dataset:
    if not isinstance(data.currents, np.ndarray):
        return data
    weights = data.mesh.boundary_weights
    currents = balanced(data.mesh, data.currents)
    for number, (given, kept) in enumerate(zip(data.currents, currents, strict=True), 1):
        total = np.abs(given) @ weights
        if not np.abs(kept) @ weights > _ROUNDING * total:
            raise InputError(f"current {number} is 0 or constant on the boundary, so none can flow")
        excess = abs(given @ weights) / total
        if excess > _ROUNDING:
            log.warning(
                "%s: current %d does not integrate to 0 (off by %s); balanced",
                path,
                number,
                rough_percent(excess),
            )
    was_balanced = np.allclose(currents, data.currents, rtol=0, atol=1e-13 * np.abs(currents).max())
    return data if was_balanced else replace(data, currents=currents)
