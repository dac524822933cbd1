"""Interior data or signals, with all that a reconstruction needs to know, in the user's units."""

import json
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, asdict, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aet.base.aliases import field_alias
from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.files import write_arrays
from aet.base.findings import Finding
from aet.data.acoustics import Pulses, Signals, check_recording
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.geometry.dolfinx_mesh import as_mesh
from aet.geometry.mesh import Mesh
from aet.physics import POWER_DENSITY, QUANTITIES, Quantity, is_power_density, name_of

# A data file has one of these.
DATA_VARIABLES = ("power_density", "interior_data", "signals")
# This variable holds all that is no array of numbers, as the bytes of a JSON text.
NOTES = "aet_notes"
# A finding that rests on one of these fields has the field's largest value among its evidence.
PREMISES = ("noise_level", "model_error")
_STORED_AS_THEY_ARE = (
    "noise_level",
    "model_error",
    "background",
    "outliers",
    "sigma_true",
    "sigma_known",
    "measured_model_error",
    "noise_grain",
    "used_sound_speed",
    "measured_voltages",
)

type RowMap = Callable[[Array], Array]


@field_alias("power_density", "interior_data")
@field_alias("exact_power_density", "exact_interior_data")
@field_alias("doubt", "known_fault")
@dataclass(frozen=True, eq=False)
class Dataset:
    """What was measured, on which mesh and under which drive. Nodal arrays are in the mesh's node order.

    Args:
        mesh: The mesh that σ is reconstructed on. A DOLFINx mesh is converted.
        interior_data: The quantity's values, in a row for each of its equations, with NaN for missing data.
            None if the data are `signals`. `power_density` is another name for it.
        currents: σ ∂u/∂ν in a row for each pattern, or else the voltages or electrodes.
        noise_level: The norm of the noise, relative to each row of the data.
        model_error: The relative error of the model that the tolerance allows for, for all rows or each.
        background: The conductivity to start from. None has it estimated.
        outliers: Whether the noise is impulsive.
        sigma_true: The true conductivity, if it is known. Only the scores use it.
        exact_interior_data: The data without noise, if they are known. Also named `exact_power_density`.
        measured_model_error: For simulated data, the model error as measured, allowed for or not.
        signals: Ultrasound signals, in place of `interior_data`.
        noise_grain: The number of node spacings over which the noise is alike, if it is not white.
        known_fault: For power densities that were recovered from signals, what was wrong with those.
            No reconstruction from such data counts as a fit. `doubt` is another name for it.
        used_sound_speed: For power densities that were recovered from signals, the speed that was used.
        quantity: What `interior_data` are, such as `aet.CurrentDensity()`.
        sigma_known: Where it is not NaN, σ is held at this value.
        known_rim: Elsewhere, σ is held at the background within this many extents of the mesh's boundary.
        measured_voltages: Those of the electrodes, in a row for each pattern, with any offset in a row and
            NaN for a missing one.
        calibration: What `calibrate` has fitted, beside what was stated.
        findings: What aet noticed while it read, simulated or calibrated the data. Each result has them too.
            One that rests on `noise_level` or `model_error` is dropped when that is replaced.
        is_simulated: Whether aet has simulated the data in this process. Their background and noise level
            are then taken on trust. Those of a file are always checked, so this is not saved.
        noise_seed: The seed of the noise that the data were simulated or loaded with. It also draws the
            values that `holdout` hides, and is not saved.
    """

    mesh: Mesh
    interior_data: Array | None
    currents: Array | Drive
    noise_level: float
    model_error: Array | float = 0.0
    background: float | None = None
    outliers: bool = False
    sigma_true: Array | None = None
    exact_interior_data: Array | None = None
    measured_model_error: Array | None = None
    signals: Signals | None = None
    noise_grain: float | None = None
    known_fault: str = ""
    used_sound_speed: float | None = None
    _: KW_ONLY
    quantity: Quantity = POWER_DENSITY
    sigma_known: Array | None = None
    known_rim: float = 0.0
    measured_voltages: Array | None = None
    calibration: dict[str, Any] | None = None
    findings: tuple[Finding, ...] = ()
    is_simulated: bool = False
    noise_seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "mesh", as_mesh(self.mesh))
        check_rim(self.known_rim, "known_rim")
        if isinstance(self.quantity, str) and self.quantity in QUANTITIES:
            object.__setattr__(self, "quantity", QUANTITIES[self.quantity])
        if isinstance(self.currents, Flux):
            object.__setattr__(self, "currents", self.currents.values)
        distinct = dict.fromkeys(self.findings)
        object.__setattr__(self, "findings", tuple(each for each in distinct if self._still_holds(each)))

    def _still_holds(self, finding: Finding) -> bool:
        names = finding.evidence.keys() & PREMISES
        return all(finding.evidence[name] == np.max(getattr(self, name)) for name in names)

    @property
    def drive(self) -> Drive:
        """`currents` as a drive, of whichever kind."""
        return self.currents if isinstance(self.currents, Drive) else Flux(self.currents)

    @property
    def measured(self) -> Array:
        """The interior data or the signals, in a row for each equation."""
        return self.signals.values if self.signals else np.asarray(self.interior_data)

    @property
    def variable(self) -> str:
        """The name of `interior_data` in a data file."""
        return data_variable(self.quantity)

    @property
    def known(self) -> Array | None:
        """`sigma_known`, with the background on the known rim once there is one. None if σ is all unknown."""
        known = np.full(len(self.mesh.points), np.nan) if self.sigma_known is None else self.sigma_known
        if self.known_rim and self.background:
            is_on_rim = self.mesh.near_boundary(self.known_rim * self.mesh.extent)
            known = np.where(is_on_rim & np.isnan(known), self.background, known)
        return None if np.isnan(known).all() else np.asarray(known, float)

    @property
    def has_reference(self) -> bool:
        """Whether the data are signals, with those of the uniform body beside them."""
        return self.signals is not None and self.signals.reference is not None

    @property
    def pulses(self) -> Pulses | None:
        """The pulses and their transducers, if the data are signals of those."""
        acoustics = self.signals and self.signals.acoustics
        return acoustics if isinstance(acoustics, Pulses) else None

    @property
    def sound_speed(self) -> float | None:
        """The speed of the pulses that the data come from, if they do."""
        return self.signals.acoustics.sound_speed if self.signals else self.used_sound_speed

    @property
    def levels(self) -> Array:
        """√(noise² + model error²) for each row. Impulses miss most nodes, so there the two norms add."""
        noise = np.full(len(self.measured), self.noise_level)
        return noise + self.model_error if self.outliers else np.hypot(noise, self.model_error)

    def with_findings(self, findings: Iterable[Finding]) -> "Dataset":
        return replace(self, findings=(*self.findings, *findings))

    def with_rows(self, change: RowMap, reference: RowMap | None = None) -> "Dataset":
        """With `change` applied to the data and to their exact values, and by default to a reference too."""

        def changed(rows: Array | None, by: RowMap = change) -> Array | None:
            return None if rows is None else by(rows)

        if not (signals := self.signals):
            exact = changed(self.exact_interior_data)
            return replace(self, interior_data=change(self.measured), exact_interior_data=exact)
        signals = replace(
            signals,
            values=change(signals.values),
            exact=changed(signals.exact),
            reference=changed(signals.reference, by=reference or change),
        )
        return replace(self, signals=signals)

    def check_shapes(self) -> None:
        """Refuse arrays that do not belong to the mesh or to each other, as in a dataset built by hand."""
        if self.signals:
            refuse_signals(self.quantity)
        patterns = len(self.currents)
        rows = patterns if is_power_density(self.quantity) else len(np.atleast_2d(self.measured))
        nodes = len(self.mesh.points)
        expected: dict[str, tuple[Any, tuple[int, ...]]] = {
            self.drive.variable: (self.drive.at_nodes(), (patterns, nodes)),
            self.variable: (self.interior_data, (rows, nodes)),
            f"exact_{self.variable}": (self.exact_interior_data, (rows, nodes)),
            "sigma_known": (self.sigma_known, (nodes,)),
            "sigma_true": (self.sigma_true, (nodes,)),
        }
        for name, (values, shape) in expected.items():
            if values is not None and np.shape(values) != shape:
                raise InputError(
                    f"the shapes do not match: {name} is {np.shape(values)}, "
                    f"but the data have {patterns} patterns and {nodes} nodes"
                )
        errors = np.size(self.model_error)
        allowed = f"one number, or one for each of the {rows} rows"
        require(errors in (1, rows), "model_error", allowed, self.model_error)
        for number, row in enumerate(self.measured, 1):
            if not (self.signals or np.nan_to_num(row).any()):
                raise InputError(f"row {number} of the data is all missing or 0")
        if self.signals:
            check_recording(self.signals.values, "signals")
            if self.signals.reference is not None:
                check_recording(self.signals.reference, "reference_signals")
        if self.sigma_known is not None:
            check_known(np.asarray(self.sigma_known, float))
        if self.measured_voltages is not None:
            check_voltages(np.asarray(self.measured_voltages, float), self.drive)

    def save(self, path: str | Path, **more: Array | float) -> None:
        """Write the data in the layout of `fields.npz`, which `load` reads.

        Args:
            path: The NPZ file.
            more: Further variables to store, by their names.
        """
        variables: dict[str, Any] = {
            "points": self.mesh.points,
            "cells": self.mesh.cells,
            self.variable: self.interior_data,
            f"exact_{self.variable}": self.exact_interior_data,
            "known_rim": self.known_rim or None,
        }
        variables |= {name: getattr(self, name) for name in _STORED_AS_THEY_ARE}
        variables |= self.drive.variables()
        if self.signals:
            variables |= self.signals.variables()
        variables |= {"doubtful": bool(self.known_fault) or None, NOTES: self._notes()}
        write_arrays(
            Path(path), {name: value for name, value in (variables | more).items() if value is not None}
        )

    def _notes(self) -> NDArray[np.uint8]:
        notes = {
            "quantity": name_of(self.quantity),
            "known_fault": self.known_fault,
            "fit_sound_speed": bool(self.signals and self.signals.fit_sound_speed),
            "calibration": self.calibration,
            "findings": [asdict(each) for each in self.findings],
        }
        text = json.dumps(notes, default=lambda array: np.asarray(array).tolist())
        return np.frombuffer(text.encode(), np.uint8)


def data_variable(quantity: Quantity) -> str:
    """The name of a quantity's data in a data file."""
    return "power_density" if is_power_density(quantity) else "interior_data"


def check_rim(known_rim: float, name: str) -> None:
    is_share = isinstance(known_rim, Real | np.ndarray) and 0 <= known_rim < 0.5
    require(is_share, name, "0 or more and below 0.5, as a share of the mesh's extent", known_rim)


def check_known(sigma_known: Array) -> None:
    values = sigma_known[~np.isnan(sigma_known)]
    if wrong := np.count_nonzero((values <= 0) | np.isinf(values)):
        raise InputError(
            f"sigma_known must be positive and finite, or NaN where σ is unknown; {wrong} values are not"
        )


def check_voltages(voltages: Array, drive: Drive) -> None:
    if not isinstance(drive, Electrodes):
        raise InputError("measured_voltages are those of electrodes, and these data have none")
    if voltages.shape != drive.values.shape:
        raise InputError(
            f"the shapes do not match: measured_voltages is {voltages.shape}, but there are {len(drive)} "
            f"patterns and {len(drive.impedance)} electrodes"
        )
    is_telling = [len(np.unique(row[~np.isnan(row)])) > 1 for row in voltages]
    if np.isinf(voltages).any() or not any(is_telling):
        raise InputError("measured_voltages must be finite or NaN, and differ between some electrodes")


def refuse_signals(quantity: Quantity) -> None:
    """Unless the quantity is the power density."""
    if not is_power_density(quantity):
        raise InputError(
            f"ultrasound signals are defined for the quantity power_density only, not for {name_of(quantity)}"
        )
