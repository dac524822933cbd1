"""Power densities or signals, with all that a reconstruction needs to know, in the user's units."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.files import write_arrays
from aet.geometry.acoustics import Signals
from aet.geometry.drives import Drive, Flux, as_drive
from aet.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Dataset:
    """power_density: a row for each pattern. NaN marks missing data. None if the data are `signals`.

    currents: σ ∂u/∂ν in a row for each pattern, or else the voltages or electrodes.
    noise_level: relative to each current's power density.
    model_error: for each current, the relative error of the model that the tolerance allows for.
    measured_model_error: for simulated data, that error as measured, allowed for or not.
    background: the conductivity to start from; None has it estimated.
    outliers: the noise is impulsive.
    noise_grain: the number of node spacings over which the noise is alike, if it is not white.
    doubt, used_sound_speed: for power densities from signals, what was wrong with those, and their speed.
    """

    mesh: Mesh
    power_density: Array | None
    currents: Array | Drive
    noise_level: float
    model_error: Array | float = 0.0
    background: float | None = None
    outliers: bool = False
    sigma_true: Array | None = None
    exact_power_density: Array | None = None
    measured_model_error: Array | None = None
    signals: Signals | None = None
    noise_grain: float | None = None
    doubt: str = ""
    used_sound_speed: float | None = None

    def __post_init__(self) -> None:
        if type(self.currents) is Flux:
            object.__setattr__(self, "currents", self.currents.values)

    @property
    def drive(self) -> Drive:
        return as_drive(self.currents)

    @property
    def measured(self) -> Array:
        """A row for each pattern, of either kind."""
        return self.signals.values if self.signals else np.asarray(self.power_density)

    @property
    def sound_speed(self) -> float | None:
        return getattr(self.signals.acoustics, "sound_speed", None) if self.signals else self.used_sound_speed

    @property
    def levels(self) -> Array:
        """√(noise² + model error²) for each current. Impulses miss most nodes, so there the two norms add."""
        noise = np.full(len(self.currents), self.noise_level)
        return noise + self.model_error if self.outliers else np.hypot(noise, self.model_error)

    def save(self, path: str | Path, **more: Array | float) -> None:
        """Write the layout of `fields.npz`."""
        known = {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.name not in ("mesh", "currents", "signals", "doubt")
        }
        known |= self.drive.variables() | (self.signals.variables() if self.signals else {}) | more
        known["doubtful"] = bool(self.doubt) or None
        arrays = {name: value for name, value in known.items() if value is not None}
        write_arrays(Path(path), {"points": self.mesh.points, "cells": self.mesh.cells, **arrays})


@dataclass(frozen=True, eq=False)
class Outline:
    """What every rank knows of a dataset: nothing that grows with the mesh."""

    drive: type[Drive]
    levels: Array
    noise_level: float
    background: float | None
    outliers: bool
    is_simulated: bool
    signals: Signals | None
    noise_grain: float | None
    doubt: str

    @classmethod
    def of(cls, data: Dataset) -> "Outline":
        return cls(
            type(data.drive),
            data.levels,
            data.noise_level,
            data.background,
            data.outliers,
            data.measured_model_error is not None,
            data.signals and data.signals.without_nodes(),
            data.noise_grain,
            data.doubt,
        )


def needs_mesh(path: str | Path) -> bool:
    """Samples in a table come without a mesh or currents."""
    return Path(path).suffix.lower() in (".csv", ".tsv", ".txt")
