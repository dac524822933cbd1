"""A dataset's measurements, as a scaled problem compares them with the interior quantity."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.data.acoustics import Pulses, Sensing, Signals
from aet.data.dataset import Dataset
from aet.fem.ranks import from_first_rank
from aet.inverse.composition import Chain
from aet.inverse.observation import SampleSpace, Sensor
from aet.inverse.problem import Equation, Operator, Space
from aet.reconstruction.ordering import OrderedSpace

# Data that are left out count towards the norm, unless they are this far above a uniform body's.
_WILD = 2.0
_POWER_ITERATIONS = 12


class DataModel(Protocol):
    """How one kind of data follows from the interior quantity."""

    @property
    def nodes(self) -> OrderedSpace:
        """The space of σ and of the quantity."""

    @property
    def space(self) -> Space:
        """The space of the data, which are compared in its L^p norm."""

    @property
    def p(self) -> float: ...

    @property
    def modelled(self) -> Mask:
        """The nodes of the whole mesh whose quantity enters the data."""

    def seen(self) -> Mask:
        """The nodes of the whole mesh at which anything was measured. All ranks must call this together."""

    def restrict(self, row: Array) -> Array:
        """This rank's part of a whole row of the data."""

    def equation(self, row: int, density: Operator, unit: float) -> Equation:
        """One row's equation, given its quantity and the size of a 1 of that in the user's units."""

    def excess(self, row: int, equation: Equation, value: Array) -> float:
        """The factor by which a uniform body's `value` of the power density exceeds the data."""

    def fitted(self, densities: Array) -> dict[str, Array]:
        """The whole data, by their name in `fields.npz`, of a rank's quantity in the user's units."""

    def gains(self, densities: Array, recording: Array) -> Array:
        """How much larger each row of a whole recording is than a rank's quantity makes it."""

    def correlation(self, residuals: Array) -> float:
        """Between neighbouring values of the rows, on average. It is near 1 if they are smooth."""


class Nodal:
    """The quantity itself, in L^p, where it is given and the mesh can model it."""

    def __init__(self, data: Dataset, nodes: OrderedSpace, p: float) -> None:
        self._data = data
        self.nodes = self.space = nodes
        self.p = p
        self.modelled = data.drive.modelled(data.mesh)

    def seen(self) -> Mask:
        return np.asarray(~np.isnan(self._data.measured).all(axis=0))

    def restrict(self, row: Array) -> Array:
        return np.asarray(self.nodes.restrict(row))

    def equation(self, row: int, density: Operator, unit: float) -> Equation:
        space = self.nodes
        values = space.restrict(self._data.measured[row]) / unit
        given = ~np.isnan(values)
        observed = given & space.restrict(self.modelled)
        if not space.any(observed):
            raise InputError(f"row {row + 1} has data only next to the electrodes")
        # δ is the norm of the noise, which for simulated data is relative to the exact ones.
        exact = self._data.exact_interior_data
        reference = np.where(given, values if exact is None else space.restrict(exact[row]) / unit, 0)
        left_out = given & ~observed
        if exact is None and space.any(left_out):
            expected = space.norm(left_out * density.linearize(np.ones(space.owned)).value, self.p)
            found = space.norm(left_out * reference, self.p)
            if found > _WILD * expected:
                reference[left_out] *= expected / found
        # The noise is as large on the data that are left out as on the rest.
        share = space.integral(1.0 * observed) / space.integral(1.0 * given)
        size = space.norm(reference, self.p) * share ** (1 / self.p)
        return Equation(
            operator=density,
            data=np.where(observed, values, 0),
            observed=observed,
            delta=self._data.levels[row] * size,
            size=size,
        )

    def excess(self, row: int, equation: Equation, value: Array) -> float:
        return self.space.inner(value, equation.observed.astype(float)) / self.space.integral(equation.data)

    def fitted(self, densities: Array) -> dict[str, Array]:
        return {f"fitted_{self._data.variable}": self.nodes.gather(densities)}

    def gains(self, densities: Array, recording: Array) -> Array:
        return _gains(
            recording, self.nodes.gather(densities), weights=self._data.mesh.weights * self.modelled
        )

    def correlation(self, residuals: Array) -> float:
        mesh = self._data.mesh
        rows = self.nodes.gather(residuals)

        def along_edges() -> float:
            first, second = np.divmod(mesh.edges, len(mesh.points))
            return float(np.mean([_correlation(row[first], row[second]) for row in rows]))

        return from_first_rank(along_edges)  # one rank is enough to hold all the mesh's edges


@dataclass(frozen=True, eq=False)
class Acoustic:
    """Signals, compared by their root mean square. Each rank maps its own nodes to them.

    Attributes:
        signals: Those of `data`, with the sound speed that is used.
        sensing: The map from this rank's power density, in DOLFINx's order, to its share of the signals.
        shells: For pulses, the radii over which that map sums. They stay when the speed changes.
        gain: The norm of that map, by which it is divided.
    """

    data: Dataset
    signals: Signals
    nodes: OrderedSpace
    space: SampleSpace
    sensing: Sensing
    shells: Array
    gain: float = 1.0
    p: float = 2.0

    @classmethod
    def of(cls, data: Dataset, signals: Signals, nodes: OrderedSpace) -> Self:
        acoustics = signals.acoustics
        unscaled = cls(
            data=data,
            signals=signals,
            nodes=nodes,
            space=SampleSpace(signals.values.shape[1]),
            sensing=acoustics.sensing(data.mesh, nodes.dofs.nodes[: nodes.owned]),
            shells=acoustics.shells(data.mesh) if isinstance(acoustics, Pulses) else np.zeros(0),
        )
        field = nodes.restrict(np.random.default_rng(0).standard_normal(nodes.size))
        for _ in range(_POWER_ITERATIONS):
            field = unscaled.adjoint(unscaled(field / nodes.norm(field)))
        return replace(unscaled, gain=math.sqrt(nodes.norm(field)))

    @property
    def modelled(self) -> Mask:
        return np.ones(self.nodes.size, bool)

    def seen(self) -> Mask:
        is_recorded = ~np.isnan(self.signals.values).all(axis=0)
        any_signals = is_recorded * np.random.default_rng(0).standard_normal(len(is_recorded))
        return np.asarray(self.nodes.gather(self.adjoint(any_signals)) != 0)

    def restrict(self, row: Array) -> Array:
        return row

    def __call__(self, density: Array) -> Array:
        return self.nodes.dofs.cells.sums(self.sensing(self.nodes.to_dofs(density))) / self.gain

    def adjoint(self, dual: Array) -> Array:
        if np.shape(dual) != self.space.weights.shape:
            count = len(self.space.weights)
            raise InputError(
                f"dual has the shape {np.shape(dual)}, but a pattern's signals have {count} values"
            )
        load = self.nodes.from_dofs(self.sensing.transposed(self.space.weights * dual))
        return load / (self.gain * self.nodes.weights)

    def equation(self, row: int, density: Operator, unit: float) -> Equation:
        signals = self.signals
        operator = Chain(density, Sensor(self))
        unit = unit * self.gain
        values = signals.values[row] / unit
        exact = values if signals.exact is None else signals.exact[row] / unit
        if signals.reference is not None:  # what the model gets wrong for the uniform body cancels
            uniform = operator.linearize(np.ones(self.nodes.owned)).value
            values = values - signals.reference[row] / unit + uniform
        observed = ~np.isnan(values)
        size = self.space.norm(np.where(observed, exact, 0))
        if signals.exact is None:  # take the noise out of their size
            size /= math.hypot(1, self.data.noise_level)
        return Equation(
            operator=operator,
            data=np.nan_to_num(values),
            observed=observed,
            delta=self.data.levels[row] * size,
            size=size,
        )

    def excess(self, row: int, equation: Equation, value: Array) -> float:
        signals = self.signals
        size = equation.size
        if signals.reference is not None:
            measured = signals.values if signals.exact is None else signals.exact
            of_uniform = self.space.norm(np.where(equation.observed, signals.reference[row], 0))
            of_body = self.space.norm(np.where(equation.observed, measured[row], 0))
            size *= of_uniform / of_body
        return self.space.norm(value * equation.observed) / size

    def fitted(self, densities: Array) -> dict[str, Array]:
        return {"fitted_signals": self.signals.shaped(self._signals_of(densities))}

    def gains(self, densities: Array, recording: Array) -> Array:
        model = self._signals_of(densities)
        return _gains(recording, model, weights=model)

    def correlation(self, residuals: Array) -> float:
        if not self.data.pulses:  # nothing tells which pressure fields are neighbours
            return 0.0
        patterns = self.signals.shaped(residuals)
        return float(np.mean([_correlation(traces[:, 1:], traces[:, :-1]) for traces in patterns]))

    def _signals_of(self, densities: Array) -> Array:
        return self.gain * np.array([self(density) for density in densities])

    def at_speed(self, speed: float) -> Self:
        """The same pulses at another sound speed, which then needs no more fitting."""
        assert isinstance(self.signals.acoustics, Pulses)
        pulses = replace(self.signals.acoustics, sound_speed=speed)
        return replace(
            self,
            signals=replace(self.signals, acoustics=pulses, fit_sound_speed=False),
            sensing=replace(self.sensing, kernel=pulses.kernel(self.shells)),
        )

    def shell_sums(self, densities: Array) -> Array:
        """Each of these power densities, summed over each shell round each transducer and over the ranks."""
        own = [self.sensing.gathered(self.nodes.to_dofs(density)) for density in densities]
        return self.nodes.dofs.cells.sums(np.array(own))


def data_model(data: Dataset, nodes: OrderedSpace, p: float) -> DataModel:
    """The one for the dataset's kind of data. Interior data are compared in the L^p norm."""
    return Acoustic.of(data, data.signals, nodes) if data.signals else Nodal(data, nodes, p)


def _correlation(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def _gains(recording: Array, model: Array, weights: Array) -> Array:
    weights = weights * ~np.isnan(recording)
    return np.asarray(np.nansum(weights * recording, axis=1) / np.sum(weights * model, axis=1))
