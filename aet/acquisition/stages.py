"""The one sequence of stages that gives a dataset.

They are: read or simulate, add the instrument's errors, estimate the noise, calibrate, and recover power
densities from signals. Those that solve import the solver when they are called, since reading a file must
not start MPI.
"""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.errors import InputError, require
from aet.base.findings import input_warnings, tell
from aet.base.text import reading
from aet.base.turns import one_thread_at_a_time
from aet.data.dataset import Dataset, check_rim
from aet.data.noise_level import check_level, estimate_level, noise_in, out_of_band, shown_noise
from aet.diagnosis.data import FOUND_ANEW, Values, value_checks
from aet.geometry.scattered import Samples
from aet.physics import POWER_DENSITY, Quantity
from aet.setup.meshes import as_source
from aet.setup.protocols import Noise

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Recording:
    """Data as their source gives them.

    Attributes:
        data: Its noise level is NaN if none is stated.
        path: The file that they were read from, or None if they were simulated.
        samples: If the data come from a table, its values before they were carried to the nodes.
    """

    data: Dataset
    path: Path | None = None
    samples: Samples | None = None


@dataclass(frozen=True)
class StagedSource(ABC):
    """A source that records data, by reading or simulating them, and then takes them through the stages.

    Attributes:
        model_error: The relative model error that the tolerance allows for, or None for the source's own.
        background: The conductivity to start from, or None for the source's own.
        known_rim: σ is held at the background within this distance of the boundary, in extents of the mesh.
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
    """

    model_error: float | None = None
    background: float | None = None
    known_rim: float = field(default=0.0, kw_only=True)
    calibrate: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_level(self.model_error or 0, "data.model_error")
        require(self.background is None or self.background > 0, "data.background", "above 0", self.background)
        check_rim(self.known_rim, "data.known_rim")

    @property
    def solves(self) -> bool:
        """Whether `load` solves, so that all ranks must call it together. Otherwise it starts no MPI."""
        return True

    @one_thread_at_a_time()
    def load(
        self,
        mesh: Any,
        phantom: Any,
        currents: Any,
        noise: Noise,
        p: float,
        quantity: Quantity = POWER_DENSITY,
    ) -> Dataset:
        """The dataset, whose noise is measured in L^p. A part that a file replaces may be None."""
        with input_warnings() as told:
            recording = self._record(as_source(mesh), phantom, currents, noise, p, quantity)
        if self.solves:
            from aet.fem.ranks import broadcast

            told = broadcast(told)  # only the first rank may have read the files
        data = calibrated(recording, p) if self.calibrate else with_noise_level(recording, p)
        if self._recovers_densities:
            from aet.acquisition.two_step import recover_power_density

            data = recover_power_density(data, p)
        tell(data.findings)
        return replace(data.with_findings(told), noise_seed=noise.seed)

    @property
    def _recovers_densities(self) -> bool:
        return False

    @abstractmethod
    def _record(
        self, mesh: Any, phantom: Any, currents: Any, noise: Noise, p: float, quantity: Quantity
    ) -> Recording:
        """Read the data, or simulate them and add the instrument's errors."""


def with_noise_level(recording: Recording, p: float) -> Dataset:
    """The data with the level that they show, if they have none, and with the findings about their values."""
    values = Values(data=recording.data)
    if recording.path:
        with reading(recording.path):
            values = _with_estimates(recording, p)
    history = [each for each in values.data.findings if each.code not in FOUND_ANEW]
    return replace(values.data, findings=(*history, *value_checks(values)))


def calibrated(recording: Recording, p: float) -> Dataset:
    """The data as a perfect instrument would have given them, with their noise level."""
    corrected = calibrate(with_noise_level(recording, p), p)
    # What shows as noise depends on the pulse, so it is estimated again, unless the fitted pulse hides it.
    if corrected.is_simulated or (corrected.signals and noise_in(corrected, p) is None):
        return corrected
    as_given = replace(
        corrected, noise_level=recording.data.noise_level, model_error=recording.data.model_error
    )
    return with_noise_level(replace(recording, data=as_given), p)


def calibrate(data: Dataset, p: float) -> Dataset:
    """Fit the instrument and undo it. Every rank must call this with the same data."""
    from aet.calibration.fitting import fit_instrument
    from aet.calibration.instrument import describe
    from aet.diagnosis.calibration import calibration_checks

    instrument = fit_instrument(data, p)
    record = instrument.record()
    for line in describe(record):
        log.info("calibrated: %s", line)
    return replace(instrument.corrected(), calibration=record).with_findings(calibration_checks(instrument))


def _with_estimates(recording: Recording, p: float) -> Values:
    """Interpolation blurs noise, so it is judged on the samples, if there are any."""
    data, samples = recording.data, recording.samples
    signals = data.signals
    mesh, rows = (data.mesh, data.measured) if samples is None else (samples.mesh, samples.values)
    if signals and signals.reference is not None:  # whose own noise is subtracted with it
        added = out_of_band(signals, signals.reference) or 0
        data = replace(data, model_error=np.maximum(data.model_error, added))
    shown = None
    if not data.outliers:
        shown = noise_in(data, p) if samples is None else shown_noise(mesh.points, rows, p)
    values = Values(data=data, samples=None if signals else rows, shown_noise=shown)
    if not np.isnan(data.noise_level):
        return values
    if signals and shown is None:
        bound = out_of_band(signals, signals.values, upper_bound=True)
        if bound is None:
            raise InputError(
                "noise is estimated only from pulses that are finely sampled, without NaN; give noise.level"
            )
        return replace(values, data=replace(data, noise_level=bound), level_source="bound")
    if shown is None or not (signals or data.drive.is_singular):
        shown = estimate_level(mesh, rows, p, data.outliers)
    return replace(values, data=replace(data, noise_level=shown), level_source="estimate")
