"""Data simulated on a finer mesh than the reconstruction's."""

import logging
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from aet.base.arrays import Array
from aet.base.cache import PACKAGE, CacheEntry, digest_files
from aet.base.errors import InputError, require
from aet.base.text import rough_percent
from aet.problem.currents import Currents
from aet.problem.dataset import Dataset
from aet.problem.meshes import MeshSource
from aet.problem.noise import Gaussian, add_noise, check_level, norms
from aet.problem.phantoms import Phantom
from aet.problem.scene import Scene

if TYPE_CHECKING:
    from aet.fem.whole import Whole

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataSource:
    """What is known about the data. None leaves `model_error` and `background` to the source."""

    model_error: float | None = None
    background: float | None = None

    def __post_init__(self) -> None:
        check_level(self.model_error or 0, "data.model_error")
        require(self.background is None or self.background > 0, "data.background", "above 0", self.background)


@dataclass(frozen=True)
class Simulation(DataSource):
    """truth: the phantom's P1 interpolant on the reconstruction's mesh, or the sharp phantom itself.

    include_model_error: δ includes the measured model error `always`, or only where it matters (`auto`).
    A `model_error` that is given replaces the measured one.
    """

    truth: Literal["representable", "sharp"] = "representable"
    include_model_error: Literal["auto", "always"] = field(default="auto", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.truth in ("representable", "sharp"), "data.truth", "representable or sharp", self.truth)
        valid = self.include_model_error in ("auto", "always")
        require(valid, "data.include_model_error", "auto or always", self.include_model_error)

    def load(
        self, mesh: MeshSource, phantom: Phantom, currents: Currents, noise: Gaussian, p: float
    ) -> Dataset:
        return self.load_on_first(mesh, phantom, currents, noise, p).shared()

    def load_on_first(
        self, mesh: MeshSource, phantom: Phantom, currents: Currents, noise: Gaussian, p: float
    ) -> "Whole[Dataset]":
        """As `load`, but no other rank gets more than its part of the mesh to solve on."""
        from aet.fem.whole import combined

        self._level(noise)
        scene = self._scene(mesh, phantom, currents, may_nest=True)
        background = self.background or getattr(phantom, "background", None)
        return combined(partial(self._dataset, noise, p, background), scene, _solved(scene), involved=noise)

    def _scene(
        self, mesh: MeshSource, phantom: Phantom, currents: Currents, may_nest: bool
    ) -> "Whole[Scene]":
        from aet.fem.whole import is_shipped, on_first

        parts = mesh, phantom, currents
        may_nest = may_nest and is_shipped(mesh)  # a subclass may have a `finer` of its own
        return on_first(lambda: Scene.of(*parts, self.truth == "sharp", may_nest), *parts)

    def _dataset(
        self, noise: Gaussian, p: float, background: float | None, scene: Scene, solved: dict[str, Array]
    ) -> Dataset:
        coarse, injected = scene.coarse.mesh, scene.coarse.drive
        exact = np.where(scene.observed, solved["exact"], np.nan)
        modelled = injected.modelled(coarse)
        share = (coarse.weights @ modelled / coarse.weights.sum()) ** (1 / p) if not modelled.all() else 1
        measured = norms(coarse, (solved["model"] - exact) * modelled, p) / norms(coarse, exact, p) / share

        has_gaps = int((~injected.driven(coarse)[coarse.boundary_weights > 0]).sum()) > 1
        outliers = getattr(noise, "outliers", False)
        return Dataset(
            mesh=coarse,
            power_density=add_noise(coarse, exact, noise, p),
            currents=injected,
            noise_level=self._level(noise),
            model_error=self._allowed(measured, noise, matters=has_gaps or outliers or self.truth == "sharp"),
            background=background,
            outliers=outliers,
            sigma_true=scene.coarse.sigma,
            exact_power_density=exact,
            measured_model_error=measured,
        )

    def _level(self, noise: Gaussian) -> float:
        if noise.level is None:
            raise InputError("noise.level must be a number for simulated data, not null")
        return noise.level

    def _allowed(self, measured: Array, noise: Gaussian, matters: bool) -> Array | float:
        """The model error that the tolerance allows for."""
        if large := measured.max() > self._level(noise) / 2:
            advice = (
                "the tolerance includes it" if self.model_error is None else "the run may overfit or not stop"
            )
            log.warning(
                "the model error, %s, exceeds half of the noise level; %s",
                rough_percent(measured.max()),
                advice,
            )
        automatic = measured if large or matters or self.include_model_error == "always" else 0.0
        return automatic if self.model_error is None else self.model_error


def _solved(scene: "Whole[Scene]") -> "Whole[dict[str, Any]]":
    """The `exact` data from the fine mesh or the halved one, and what the coarse mesh's `model` gives."""
    from aet.fem.backend import MPI, free_unused
    from aet.fem.whole import combined

    entry = scene.map(lambda whole: _cache_entry(whole, MPI.COMM_WORLD.size))
    stored: Whole[Any] = entry.map(CacheEntry.load)
    if stored.ask(bool):
        return stored
    from aet.fem.forward import power_densities
    from aet.fem.nested import nested_power_densities
    from aet.fem.transfer import averaged_power_densities

    coarse = scene.map(lambda whole: whole.coarse)
    if scene.ask(lambda whole: whole.fine is None):
        solved = nested_power_densities(coarse, scene.map(lambda whole: whole.sharp))
    else:
        exact = averaged_power_densities(scene.map(Scene.fine_body), coarse.map(lambda body: body.mesh))
        solved = combined(lambda a, b: {"exact": a, "model": b}, exact, power_densities(coarse))
    free_unused(MPI.COMM_WORLD)
    combined(CacheEntry.save, entry, solved)
    return solved


def _cache_entry(scene: Scene, ranks: int) -> CacheEntry:
    """The partition decides the order of sums, so each rank count has data of its own."""
    coarse, fine = scene.coarse, scene.fine
    drives = [
        part
        for each in (coarse.drive, scene.fine_drive)
        for item in each.variables().items()
        for part in item
    ]
    code = digest_files(sorted([*PACKAGE.glob("fem/*.*"), *PACKAGE.glob("geometry/*.py"), Path(__file__)]))
    meshes = coarse.mesh.fingerprint, fine and fine.fingerprint
    return CacheEntry("data", code, ranks, meshes, coarse.sigma, scene.sharp, *drives)
