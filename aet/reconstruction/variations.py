"""The solvers behind the shipped penalties, for arrays in the order of the user's mesh."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from aet.base.arrays import Array
from aet.fem.edges import edge_weights
from aet.fem.energies import GeneralisedVariation, SquaredGradient
from aet.fem.newton import NewtonProx
from aet.fem.settings import Solver
from aet.fem.total_variation import TotalVariation
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Bounds, KnownBounds
from aet.reconstruction.ordering import OrderedSpace
from aet.setup.fields import picture_on

# A user's penalty may make a new picture for each call.
_KEPT_PICTURES = 8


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
        edges: object = None,
    ) -> Array:
        prox = partial(self._total.prox, smoothing=smoothing)
        return self._in_order(prox, target, pull, bounds, start, self._on_cells(weights, edges))

    def squared_prox(
        self, target: Array, pull: Array | float, bounds: Bounds, start: Array, weights: Array | None = None
    ) -> Array:
        return self._in_order(self._squared, target, pull, bounds, start, self._on_cells(weights, None))

    def generalised_prox(
        self,
        target: Array,
        pull: Array | float,
        smoothing: float,
        bounds: Bounds,
        start: Array,
        weights: Array | None = None,
        edges: object = None,
    ) -> Array:
        energy, prox = self._generalised
        energy.smoothing.value = smoothing
        return self._in_order(prox, target, pull, bounds, start, self._on_cells(weights, edges))

    def has_edges(self, picture: object) -> bool:
        return self._edge_weights(picture) is not None

    def _edge_weights(self, picture: object) -> Array | None:
        if picture is None:
            return None
        if id(picture) not in self._edges:
            if len(self._edges) == _KEPT_PICTURES:
                self._edges.clear()
            values = picture_on(picture, self._mesh, "penalty.edges")
            self._edges[id(picture)] = picture, edge_weights(values, self._space.dofs)
        return self._edges[id(picture)][1]

    def _on_cells(self, weights: Array | None, edges: object) -> Array | None:
        """The mean of any nodal weights on each cell, times the weights of any edges."""
        spared = self._edge_weights(edges)
        if weights is None:
            return spared
        cells = self._space.dofs.cells
        at_corners = cells.local(self._space.to_dofs(weights, "weights"))[cells.corners]
        means = at_corners.sum(axis=1) * (1 / at_corners.shape[1])
        return np.asarray(means if spared is None else means * spared)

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
            weights=weights,
        )
        return space.from_dofs(found)
