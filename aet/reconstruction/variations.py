"""The solvers behind the shipped penalties, for arrays in the order of the user's mesh."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from aet.base.arrays import Array
from aet.fem.energies import GeneralisedVariation, SquaredGradient
from aet.fem.newton import NewtonProx
from aet.fem.settings import Solver
from aet.fem.total_variation import TotalVariation
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Bounds, KnownBounds
from aet.reconstruction.ordering import OrderedSpace
from aet.setup.edges import edge_weights


class Variations:
    """A problem's `Variation`. The forms of H¹ and TGV are compiled only once a penalty needs them.

    Args:
        mesh: The whole mesh, which pictures are carried to.
        space: Its nodes on this rank.
        settings: Of the linear solves.
        tolerance: That of the PDE's solves, from which that of each prox follows.
    """

    def __init__(self, mesh: Mesh, space: OrderedSpace, settings: Solver, tolerance: float) -> None:
        self._mesh = mesh
        self._space = space
        self._newton = partial(NewtonProx, settings=settings, tolerance=tolerance)
        self._total = TotalVariation(space.dofs, settings, tolerance)
        self._in_use: list[TotalVariation | NewtonProx] = [self._total]
        # By the identity of the picture, which is kept beside its weights since an array has no hash.
        self._edges: dict[int, tuple[object, Array | None]] = {}

    @property
    def has_stalled(self) -> bool:
        return any(each.has_stalled for each in self._in_use)

    def forget(self) -> None:
        for each in self._in_use:
            each.forget()

    def value(self, z: Array, smoothing: float) -> float:
        return self._total.value(self._space.to_dofs(z, "z"), smoothing)

    def prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: Bounds,
        start: Array,
        weights: Array | None = None,
    ) -> Array:
        prox = partial(self._total.prox, smoothing=smoothing)
        return self._in_order(prox, target, pull, bounds, start, weights)

    def squared_prox(
        self, target: Array, pull: Array | float, bounds: Bounds, start: Array, weights: Array | None = None
    ) -> Array:
        return self._in_order(self._squared, target, pull, bounds, start, weights)

    def generalised_prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: Bounds,
        start: Array,
        weights: Array | None = None,
    ) -> Array:
        energy, prox = self._generalised
        energy.smoothing.value = smoothing
        return self._in_order(prox, target, pull, bounds, start, weights)

    def edge_weights(self, picture: object) -> Array | None:
        if id(picture) not in self._edges:
            whole = edge_weights(picture, self._mesh)
            self._edges[id(picture)] = picture, None if whole is None else self._space.restrict(whole)
        return self._edges[id(picture)][1]

    @cached_property
    def _squared(self) -> NewtonProx:
        prox = self._newton(SquaredGradient(self._space.dofs))
        self._in_use.append(prox)
        return prox

    @cached_property
    def _generalised(self) -> tuple[GeneralisedVariation, NewtonProx]:
        energy = GeneralisedVariation(self._space.dofs, length=self._mesh.spacing / self._mesh.extent)
        prox = self._newton(energy)
        self._in_use.append(prox)
        return energy, prox

    def _in_order(
        self,
        prox: Callable[..., Array],
        target: Array,
        pull: Array | float,
        bounds: Bounds,
        start: Array,
        weights: Array | None,
    ) -> Array:
        space = self._space
        if isinstance(bounds, KnownBounds):
            bounds = replace(bounds, known=space.to_dofs(bounds.known))
        found = prox(
            target=space.to_dofs(target, "target"),
            pull=space.to_dofs(pull, "pull") if np.ndim(pull) else pull,
            bounds=bounds,
            start=space.to_dofs(start, "start"),
            weights=None if weights is None else space.to_dofs(weights, "weights"),
        )
        return space.from_dofs(found)
