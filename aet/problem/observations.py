"""A dataset's measurements as a scaled problem compares them with a power density."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.fem.space import P1Space
from aet.fem.whole import Whole, combined
from aet.geometry.acoustics import Pressures, Pulses, Sensing, Signals
from aet.geometry.mesh import Mesh
from aet.inverse.observation import Observed, Samples
from aet.inverse.problem import Equation, Operator
from aet.problem.dataset import Dataset, Outline

# Data that are left out count towards the norm, unless they are this far above a uniform body's.
_WILD = 2.0
_POWER_ITERATIONS = 12


class Nodal:
    """H itself, in L^p, where it is given and the mesh can model it."""

    def __init__(self, data: Whole[Dataset], known: Outline, space: P1Space, p: float) -> None:
        self._data, self._levels, self.space, self.p = data, known.levels, space, p
        self.modelled = data.map(lambda whole: whole.drive.modelled(whole.mesh))

    def equation(self, index: int, density: Operator, unit: float) -> Equation:
        """unit: a scaled power density of 1, in the user's units."""
        data, space = self._data, self.space
        values = space.dealt(data.map(lambda whole: whole.measured[index])) / unit
        given = ~np.isnan(values)
        observed = given & space.dealt(self.modelled)
        if not space.any(observed):
            raise InputError(f"pattern {index + 1} has data only next to the electrodes")
        # δ is the norm of the noise, which for simulated data is relative to the exact power density.
        exact: Whole[Any] = data.map(lambda whole: whole.exact_power_density)
        is_known = exact.ask(lambda rows: rows is not None)
        reference = space.dealt(exact.map(lambda rows: rows[index])) / unit if is_known else values
        reference = np.where(given, reference, 0)
        if not is_known and space.any(left_out := given & ~observed):
            expected = space.norm(left_out * density.linearize(np.ones(space.owned)).value, self.p)
            found = space.norm(left_out * reference, self.p)
            reference[left_out] *= expected / found if found > _WILD * expected else 1
        # The noise is as large on the data that are left out as on the rest.
        share = space.integral(1.0 * observed) / space.integral(1.0 * given)
        size = space.norm(reference, self.p) * share ** (1 / self.p)
        return Equation(density, np.where(observed, values, 0), observed, self._levels[index] * size, size)

    def excess(self, index: int, equation: Equation, value: Array) -> float:
        """The factor by which a uniform body's value exceeds the data."""
        return self.space.inner(value, equation.observed.astype(float)) / self.space.integral(equation.data)

    def fitted(self, densities: Array) -> Whole[dict[str, Array]]:
        """From a rank's part of H in the user's units."""
        return self.space.collected(densities).map(lambda whole: {"fitted_power_density": whole})


def dealt_sensing(space: P1Space, mesh: Whole[Mesh], acoustics: Whole[Pulses | Pressures]) -> Sensing:
    """The map from this rank's nodes."""
    sensing = combined(lambda whole, fields: partial(fields.sensing, whole), mesh, acoustics)
    return sensing.serve(lambda at, nodes: at(nodes), space.nodes[: space.owned])


class Acoustic:
    """Signals, by their root mean square. Each rank maps its own nodes. The map's norm is made 1."""

    p = 2.0

    def __init__(self, data: Whole[Dataset], known: Outline, signals: Signals, nodes: P1Space) -> None:
        self._known, self._nodes, self.signals = known, nodes, signals
        self.space, mesh = Samples(signals.values.shape[1]), data.map(lambda whole: whole.mesh)
        self.modelled = mesh.map(lambda _: np.ones(nodes.size, bool))
        self._sensing = dealt_sensing(nodes, mesh, data.map(attrgetter("signals.acoustics")))
        if isinstance(signals.acoustics, Pulses):
            self._pulses, self.shells = signals.acoustics, mesh.ask(signals.acoustics.shells)
        self._gain = 1.0
        field = nodes.dealt(mesh.map(lambda _: np.random.default_rng(0).standard_normal(nodes.size)))
        for _ in range(_POWER_ITERATIONS):
            field = self.adjoint(self(field / nodes.norm(field)))
        self._gain = math.sqrt(nodes.norm(field))

    def __call__(self, density: Array) -> Array:
        return self._nodes.cells.sums(self._sensing(density)) / self._gain

    def adjoint(self, dual: Array) -> Array:
        return self._sensing.transposed(self.space.weights * dual) / (self._gain * self._nodes.weights)

    def equation(self, index: int, density: Operator, unit: float) -> Equation:
        signals, operator, unit = self.signals, Observed(density, self), unit * self._gain
        values = signals.values[index] / unit
        exact = values if signals.exact is None else signals.exact[index] / unit
        if signals.reference is not None:  # what the model gets wrong for the uniform body cancels
            uniform = operator.linearize(np.ones(self._nodes.owned)).value
            values = values - signals.reference[index] / unit + uniform
        observed = ~np.isnan(values)
        size = self.space.norm(np.where(observed, exact, 0))
        size /= math.hypot(1, self._known.noise_level) if signals.exact is None else 1  # less their noise
        return Equation(operator, np.nan_to_num(values), observed, self._known.levels[index] * size, size)

    def excess(self, index: int, equation: Equation, value: Array) -> float:
        signals, size = self.signals, equation.size
        if signals.reference is not None:
            measured = signals.values if signals.exact is None else signals.exact
            rows = (np.where(equation.observed, each[index], 0) for each in (signals.reference, measured))
            uniform, body = map(self.space.norm, rows)
            size *= uniform / body
        return self.space.norm(value * equation.observed) / size

    def fitted(self, densities: Array) -> Whole[dict[str, Array]]:
        values = self._gain * np.array([self(each) for each in densities])
        return Whole({"fitted_signals": self.signals.shaped(values)})

    def correlation(self, densities: Array, values: Array) -> Callable[[float | None], float]:
        """Of these power densities' signals with a recording, as a function of the sound speed."""
        gathered = self._nodes.cells.sums(np.array([self._sensing.gathered(each) for each in densities]))
        observed, values = ~np.isnan(values), np.nan_to_num(values)

        def at(speed: float | None) -> float:
            kernel = self._kernel(speed) if speed else self._sensing.kernel
            model = (gathered.reshape(-1, kernel.shape[0]) @ kernel).reshape(values.shape) * observed
            sizes = np.linalg.norm(model, axis=1) * np.linalg.norm(values, axis=1)
            return float(np.mean((model * values).sum(axis=1) / sizes.clip(1e-300)))

        return at

    def use_speed(self, speed: float) -> None:
        self.signals = replace(self.signals, acoustics=replace(self._pulses, sound_speed=speed))
        self._sensing = replace(self._sensing, kernel=self._kernel(speed))

    def _kernel(self, speed: float) -> Any:
        return replace(self._pulses, sound_speed=speed).kernel(self.shells)
