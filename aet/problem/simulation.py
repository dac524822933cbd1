"""Data simulated on a finer mesh than the reconstruction's."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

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
        level = self._level(noise)
        scene = Scene.of(mesh, phantom, currents, self.truth == "sharp", may_nest=True)
        coarse, injected, solved = scene.coarse, scene.drive, _solve(scene)
        observed = getattr(currents, "observed", lambda points: True)(coarse.relative(coarse.points))
        exact = np.where(observed, solved["exact"], np.nan)
        modelled = injected.modelled(coarse)
        share = (coarse.weights @ modelled / coarse.weights.sum()) ** (1 / p) if not modelled.all() else 1
        measured = norms(coarse, (solved["model"] - exact) * modelled, p) / norms(coarse, exact, p) / share

        partial = int((~injected.driven(coarse)[coarse.boundary_weights > 0]).sum()) > 1
        outliers = getattr(noise, "outliers", False)
        return Dataset(
            mesh=coarse,
            power_density=add_noise(coarse, exact, noise, p),
            currents=injected,
            noise_level=level,
            model_error=self._allowed(measured, noise, matters=partial or outliers or self.truth == "sharp"),
            background=self.background or getattr(phantom, "background", None),
            outliers=outliers,
            sigma_true=scene.truth,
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


def _solve(scene: Scene) -> dict[str, Any]:
    """The `exact` data from the fine mesh or the halved one, and what the coarse mesh's `model` gives."""
    from aet.fem.backend import MPI, free_unused

    coarse, fine, truth, sharp = scene.coarse, scene.fine, scene.truth, scene.sharp
    drives = [
        part for each in (scene.drive, scene.fine_drive) for item in each.variables().items() for part in item
    ]
    code = digest_files(sorted([*PACKAGE.glob("fem/*.*"), *PACKAGE.glob("geometry/*.py"), Path(__file__)]))
    comm, meshes = MPI.COMM_WORLD, (coarse.fingerprint, fine and fine.fingerprint)
    # The partition decides the order of sums, so each rank count has data of its own.
    entry = CacheEntry("data", code, comm.size, meshes, truth, sharp, *drives)
    solved: dict[str, Any] | None = comm.bcast(entry.load() if comm.rank == 0 else None)
    if solved is not None:
        return solved
    from aet.fem.nested import nested_power_densities
    from aet.fem.power_density import power_densities
    from aet.fem.transfer import averaged_power_densities

    if fine is None:
        solved = nested_power_densities(coarse, scene.drive.values, truth, sharp)
    else:
        solved = {
            "exact": averaged_power_densities(fine, scene.fine_drive, scene.fine_truth(), coarse),
            "model": power_densities(coarse, scene.drive, truth),
        }
    free_unused(comm)
    if comm.rank == 0:
        entry.save(solved)
    return solved
