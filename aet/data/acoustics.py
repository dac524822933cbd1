"""The linear map from H to signals, −coupling · ∫ p H dx, for each kind of pressure field p."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.limits import MAX_ECHOES, refuse_above
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh

_SHELLS_PER_WAVELENGTH = 24
# The fewest nodes that a pulse may have in its wavelength, and the fewest samples in its period.
FEWEST_NODES = 3
_FEWEST_SAMPLES = 2.5


def rim_distances(mesh: Mesh, transducers: Array) -> tuple[float, float]:
    """The least and the greatest from any transducer to the boundary's nodes."""
    rim = mesh.points[np.unique(mesh.boundary)]
    distances = (np.linalg.norm(rim - transducer, axis=1) for transducer in transducers)
    spans = [(each.min(), each.max()) for each in distances]
    return float(np.min(spans)), float(np.max(spans))


@dataclass(frozen=True, eq=False)
class Sensing:
    """signals = (gather @ H) @ kernel, for H at some nodes. Those of several sets of nodes add up.

    Both matrices are sparse. A dense product would sum in an order that depends on the processor.
    """

    gather: Any
    kernel: Any

    def gathered(self, density: Array) -> Array:
        return np.asarray(self.gather @ density).reshape(-1, self.kernel.shape[0])

    def __call__(self, density: Array) -> Array:
        return np.asarray(self.gathered(density) @ self.kernel).ravel()

    def transposed(self, signals: Array) -> Array:
        return np.asarray((signals.reshape(-1, self.kernel.shape[1]) @ self.kernel.T).ravel() @ self.gather)


@dataclass(frozen=True, eq=False)
class Pulses:
    """p_s(x, t) = pulse(t − r/c) / r^((d−1)/2), with r the distance from transducer s.

    H is summed over thin shells round each transducer, and one small matrix takes the shells to the times.
    """

    times: Array
    transducers: Array
    pulse: Array
    pulse_times: Array
    sound_speed: float
    coupling: float

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.transducers), len(self.times)

    @cached_property
    def period(self) -> float:
        """Of the pulse's root-mean-square frequency."""
        slope = np.sum(np.diff(self.pulse) ** 2 / np.diff(self.pulse_times))
        size = np.trapezoid(self.pulse**2, self.pulse_times)
        duration = float(np.ptp(self.pulse_times))
        return min(2 * math.pi * math.sqrt(size / slope) if slope else math.inf, 2 * duration)

    def variables(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def check(self, mesh: Mesh) -> None:
        require(0 < self.sound_speed < math.inf, "the sound speed", "above 0", self.sound_speed)
        _, is_inside = Locator(mesh).interpolation(self.transducers)
        inside = np.flatnonzero(is_inside)
        if len(inside):
            place = ", ".join(f"{x:.4g}" for x in self.transducers[inside[0]])
            raise InputError(
                f"transducer {inside[0] + 1}, at ({place}), is inside the body or on its boundary"
            )
        wavelength = self.sound_speed * self.period
        if wavelength < FEWEST_NODES * mesh.spacing:
            raise InputError(
                f"the pulse is too short for the mesh: its wavelength of {wavelength:.3g} needs "
                f"{FEWEST_NODES} nodes, which are {mesh.spacing:.3g} apart; check the units, or refine it"
            )
        step = float(np.median(np.diff(self.times)))
        if self.period < _FEWEST_SAMPLES * step:
            raise InputError(
                f"the pulse is too short for the sampling: its period of {self.period:.3g} needs "
                f"{_FEWEST_SAMPLES} samples, which are {step:.3g} apart"
            )
        shells = self.shells(mesh)
        if abs(self.kernel(shells)).max() <= 1e-3 * abs(self.coupling * self.pulse).max():
            first, last = shells[[0, -1]] / self.sound_speed + self.pulse_times[[0, -1]]
            raise InputError(
                f"the times, from {self.times[0]:.3g} to {self.times[-1]:.3g}, miss the body, which the "
                f"pulses cross from {first:.3g} to {last:.3g}; check the units and the sound speed"
            )

    def shells(self, mesh: Mesh) -> Array:
        """The radii of the shells round each transducer."""
        refuse_above(MAX_ECHOES, len(mesh.points) * len(self.transducers), "pairs of a node and a transducer")
        step = min(self.sound_speed * self.period, mesh.extent) / _SHELLS_PER_WAVELENGTH
        nearest, farthest = rim_distances(mesh, self.transducers)
        pairs = (farthest - nearest) / step * max(self.shape)
        refuse_above(MAX_ECHOES, pairs, "pairs of a time and a distance")
        return np.arange(nearest - 2 * step, farthest + 3 * step, step)

    def kernel(self, shells: Array) -> Any:
        delays = self.times - shells[:, None] / self.sound_speed
        return sparse.csr_array(-self.coupling * np.interp(delays, self.pulse_times, self.pulse, 0, 0))

    def sensing(self, mesh: Mesh, nodes: Indices) -> Sensing:
        """Each node feeds three shells, with weights that undo the blur of interpolating p between nodes."""
        shells = self.shells(mesh)
        points = mesh.points[nodes]
        count = len(self.transducers)
        step = shells[1] - shells[0]
        blur = mesh.blur[nodes] / step**2
        weights = mesh.weights[nodes]
        entries = np.empty((len(nodes), count, 3))
        rows = np.empty((len(nodes), count, 3), np.int32)
        for number, transducer in enumerate(self.transducers):
            distance = np.linalg.norm(points - transducer, axis=1)
            place = (distance - shells[0]) / step
            nearest = np.rint(place).clip(1, len(shells) - 2)
            offset = place - nearest
            spread = offset**2 - blur
            shares = np.array([(spread - offset) / 2, 1 - spread, (spread + offset) / 2])
            entries[:, number] = (shares * weights / distance ** ((mesh.dimension - 1) / 2)).T
            rows[:, number] = number * len(shells) + nearest[:, None] + [-1, 0, 1]
        starts = np.arange(0, entries.size + 1, 3 * count, dtype=np.int32)
        gather = sparse.csc_array((entries.ravel(), rows.ravel(), starts), (count * len(shells), len(nodes)))
        return Sensing(gather, self.kernel(shells))


@dataclass(frozen=True, eq=False)
class Pressures:
    """Any fields, a sparse row for each, that are linear between the nodes."""

    pressure: Any
    coupling: float
    sound_speed: ClassVar[None] = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.pressure.shape[0],)

    def variables(self) -> dict[str, Any]:
        parts = {f"pressure_{name}": getattr(self.pressure, name) for name in ("data", "indices", "indptr")}
        return parts | {"coupling": self.coupling}

    def check(self, mesh: Mesh) -> None:
        if not (np.isfinite(self.pressure.data).all() and self.pressure.data.any()):
            raise InputError("pressure must be finite, and not 0 everywhere")

    def sensing(self, mesh: Mesh, nodes: Indices) -> Sensing:
        gather = self.pressure[:, nodes] @ sparse.diags_array(mesh.weights[nodes])
        return Sensing(gather, sparse.csr_array([[-self.coupling]]))


@dataclass(frozen=True, eq=False)
class Signals:
    """values: a flat row for each pattern. NaN marks missing ones.

    exact: without noise, if known. reference: those of the uniform body, if recorded.
    """

    acoustics: Pulses | Pressures
    values: Array
    exact: Array | None = None
    reference: Array | None = None
    fit_sound_speed: bool = False

    def shaped(self, values: Array) -> Array:
        return values.reshape(len(values), *self.acoustics.shape)

    def variables(self) -> dict[str, Any]:
        """As a data file holds them."""
        arrays = {"signals": self.values, "exact_signals": self.exact, "reference_signals": self.reference}
        known = {name: self.shaped(each) for name, each in arrays.items() if each is not None}
        return known | self.acoustics.variables()


def check_recording(rows: Array, name: str) -> None:
    """Refuse a pattern of which nothing was recorded."""
    silent = np.flatnonzero(~np.nan_to_num(rows).any(axis=1))
    if len(silent):
        raise InputError(f"the {name} of pattern {silent[0] + 1} are all 0 or missing")
