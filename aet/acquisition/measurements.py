"""Data from a user's file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from aet.acquisition.stages import Recording, StagedSource
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.text import reading, rough_percent
from aet.data.dataset import Dataset, refuse_signals
from aet.data.drives.electrodes import check_impedance
from aet.geometry.dolfinx_mesh import as_mesh
from aet.physics import Quantity, is_power_density
from aet.readers.data_file import read_dataset
from aet.readers.delimited import is_table
from aet.readers.samples import read_samples
from aet.setup.currents import adapted, balanced, on_mesh
from aet.setup.noise import has_outliers
from aet.setup.protocols import Currents, MeshSource, Noise

log = logging.getLogger(__name__)

# Single precision leaves less than this.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class Measurements(StagedSource):
    """The source of data from a file, which a config names by `data=file`. From Python, call `load`.

    Args:
        model_error: The relative error of the model that the tolerance allows for. None takes the file's, or
            else 0.
        background: The conductivity to start from, in your unit. None takes the file's, or else estimates it.
        known_rim: σ is held at the background within this distance of the boundary, as a share of the mesh's
            extent. 0 takes the file's.
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
        path: An NPZ or MATLAB file in the layout of `fields.npz`, or a table of samples.
        fit_sound_speed: Whether the sound speed is fitted to the signals, and not taken as stated. None
            does what the dataset that was saved asked for.
        two_step: Whether power densities are first recovered from the signals, and then used as the data.
        contact_impedance: Replaces the file's. One number, or one for each electrode.
    """

    path: str | Path
    fit_sound_speed: bool | None = False
    two_step: bool = False
    contact_impedance: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.contact_impedance is not None:
            check_impedance(self.contact_impedance, "data.contact_impedance")

    @property
    def solves(self) -> bool:
        return self.two_step or self.calibrate

    @property
    def _recovers_densities(self) -> bool:
        return self.two_step

    def _record(
        self, mesh: MeshSource, phantom: None, currents: Currents, noise: Noise, p: float, quantity: Quantity
    ) -> Recording:
        """The file's data. Only a table needs `mesh` and `currents`."""
        if self.two_step:
            refuse_signals(quantity)
        read = partial(self._read, mesh, currents, noise, quantity)
        if not self.solves:
            return read()
        from aet.fem.ranks import from_first_rank

        return from_first_rank(read, parts=[mesh, currents, quantity])

    def _read(self, mesh: MeshSource, currents: Currents, noise: Noise, quantity: Quantity) -> Recording:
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
            if self.fit_sound_speed and not data.pulses:
                raise InputError("data.fit_sound_speed needs the signals of pulses, which it does not hold")
            if not data.signals:
                _check_rows(data)
            elif self.fit_sound_speed is not None:
                data = replace(data, signals=replace(data.signals, fit_sound_speed=self.fit_sound_speed))
        configured = replace(
            data,
            noise_level=data.noise_level if noise.level is None else noise.level,
            model_error=data.model_error if self.model_error is None else self.model_error,
            background=self.background or data.background,
            known_rim=self.known_rim or data.known_rim,
            outliers=data.outliers or has_outliers(noise),
        )
        return Recording(configured, path, samples)


def _check_rows(data: Dataset) -> None:
    for number, row in enumerate(data.measured, 1):
        if is_power_density(data.quantity) and not np.nansum(row) > 0:
            raise InputError(
                f"the power density of current {number} is all missing or mostly negative "
                f"({np.sum(row < 0)} values are); mark missing values with NaN"
            )
        if not np.nan_to_num(row).any():
            raise InputError(f"row {number} of the data is all missing or 0")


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
            warn_of_input(
                "%s: current %d does not integrate to 0 (off by %s); balanced",
                path,
                number,
                rough_percent(excess),
            )
    was_balanced = np.allclose(currents, data.currents, rtol=0, atol=1e-13 * np.abs(currents).max())
    return data if was_balanced else replace(data, currents=currents)
