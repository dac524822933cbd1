"""Power densities or signals, with all that a reconstruction needs to know, in the user's units."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.aliases import field_alias
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import write_arrays
from aet.data.acoustics import Signals
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh


@field_alias("doubt", "known_fault")
@dataclass(frozen=True, eq=False)
class Dataset:
    """What was measured, on which mesh and under which drive. Nodal arrays are in the mesh's node order.

    Attributes:
        mesh: The mesh that σ is reconstructed on.
        power_density: A row for each pattern, with NaN for missing data. None if the data are `signals`.
        currents: σ ∂u/∂ν in a row for each pattern, or else the voltages or electrodes.
        noise_level: The norm of the noise, relative to each pattern's data.
        model_error: The relative error of the model that the tolerance allows for, for all patterns or each.
        background: The conductivity to start from. None has it estimated.
        outliers: Whether the noise is impulsive.
        sigma_true: The true conductivity, if it is known. Only the scores use it.
        exact_power_density: The power densities without noise, if they are known.
        measured_model_error: For simulated data, the model error as measured, allowed for or not.
        signals: Ultrasound signals, in place of `power_density`.
        noise_grain: The number of node spacings over which the noise is alike, if it is not white.
        known_fault: For power densities that were recovered from signals, what was wrong with those.
            No reconstruction from such data counts as a fit. `doubt` is another name for it.
        used_sound_speed: For power densities that were recovered from signals, the speed that was used.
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
    known_fault: str = ""
    used_sound_speed: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.currents, Flux):
            object.__setattr__(self, "currents", self.currents.values)

    @property
    def drive(self) -> Drive:
        """`currents` as a drive, of whichever kind."""
        return self.currents if isinstance(self.currents, Drive) else Flux(self.currents)

    @property
    def measured(self) -> Array:
        """The power densities or the signals, in a row for each pattern."""
        return self.signals.values if self.signals else np.asarray(self.power_density)

    @property
    def sound_speed(self) -> float | None:
        """The speed of the pulses that the data come from, if they do."""
        return self.signals.acoustics.sound_speed if self.signals else self.used_sound_speed

    @property
    def levels(self) -> Array:
        """√(noise² + model error²) for each pattern. Impulses miss most nodes, so there the two norms add."""
        noise = np.full(len(self.currents), self.noise_level)
        return noise + self.model_error if self.outliers else np.hypot(noise, self.model_error)

    def check_shapes(self) -> None:
        """Refuse arrays that do not belong to the mesh or to each other, as in a dataset built by hand."""
        patterns = len(self.currents)
        nodes = len(self.mesh.points)
        expected: dict[str, tuple[Any, tuple[int, ...]]] = {
            self.drive.variable: (self.drive.at_nodes(), (patterns, nodes)),
            "power_density": (self.power_density, (patterns, nodes)),
            "exact_power_density": (self.exact_power_density, (patterns, nodes)),
            "sigma_true": (self.sigma_true, (nodes,)),
        }
        for name, (values, shape) in expected.items():
            if values is not None and np.shape(values) != shape:
                raise InputError(
                    f"the shapes do not match: {name} is {np.shape(values)}, "
                    f"but the data have {patterns} patterns and {nodes} nodes"
                )

    def save(self, path: str | Path, **more: Array | float) -> None:
        """Write the data to the NPZ file `path` in the layout of `fields.npz`, with any `more` variables."""
        stored_otherwise = ("mesh", "currents", "signals", "known_fault")
        variables = {"points": self.mesh.points, "cells": self.mesh.cells}
        variables |= {f.name: getattr(self, f.name) for f in fields(self) if f.name not in stored_otherwise}
        variables |= self.drive.variables()
        if self.signals:
            variables |= self.signals.variables()
        flags = {"doubtful": True} if self.known_fault else {}
        given = {name: value for name, value in (variables | more | flags).items() if value is not None}
        write_arrays(Path(path), given)
