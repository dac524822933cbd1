"""Data simulated on a finer mesh than the reconstruction's.

The command builds a source to check its config, and must not start MPI. So `_record` imports the solver.
"""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from aet.acquisition import imperfections
from aet.acquisition.scene import Scene, build_scene
from aet.acquisition.stages import Recording, StagedSource
from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.interfaces import implements
from aet.data.dataset import Dataset
from aet.data.norms import norms
from aet.physics import Quantity, is_power_density, name_of
from aet.setup.noise import add_noise, has_outliers
from aet.setup.protocols import Currents, HasBackground, MeshSource, Noise, Phantom


@dataclass(frozen=True)
class Simulation(StagedSource):
    """The source of simulated data, which a config names by `data=simulated`. From Python, call `simulate`.

    Args:
        model_error: The relative error of the model that the tolerance allows for. None takes the one that is
            measured between the two meshes.
        background: The conductivity to start from, in your unit. None takes the phantom's.
        truth: With "representable", the data come from the phantom's interpolant on the reconstruction's
            mesh. With "sharp", they come from the phantom itself.
        known_rim: σ is held at the background within this distance of the boundary, as a share of the mesh's
            extent.
        include_model_error: Whether the tolerance includes the model error "always", or only where it matters
            ("auto").
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
        gain: The data are this many times their true size.
        gain_spread: Each pattern's data have a further gain, drawn evenly within this share of 1.
        impedance_factor: The data state this many times the true contact impedance.
        record_voltages: Whether the data have the electrodes' `measured_voltages`, without noise.
    """

    truth: Literal["representable", "sharp"] = "representable"
    include_model_error: Literal["auto", "always"] = field(default="auto", kw_only=True)
    _: KW_ONLY
    gain: float = 1.0
    gain_spread: float = 0.0
    impedance_factor: float = 1.0
    record_voltages: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.truth in ("representable", "sharp"), "data.truth", "representable or sharp", self.truth)
        valid = self.include_model_error in ("auto", "always")
        require(valid, "data.include_model_error", "auto or always", self.include_model_error)
        require(self.gain > 0, "data.gain", "above 0", self.gain)
        require(0 <= self.gain_spread < 1, "data.gain_spread", "0 or more and below 1", self.gain_spread)
        require(self.impedance_factor > 0, "data.impedance_factor", "above 0", self.impedance_factor)

    def _record(
        self,
        mesh: MeshSource,
        phantom: Phantom,
        currents: Currents,
        noise: Noise,
        p: float,
        quantity: Quantity,
    ) -> Recording:
        """The phantom's interior data under the currents, with noise whose level is measured in L^p."""
        from aet.acquisition.exact_data import solved_data
        from aet.fem.ranks import from_first_rank

        self._level(noise)  # a missing one is refused before the solve
        is_sharp = self.truth == "sharp"
        build = partial(
            build_scene, mesh, phantom, currents, is_sharp=is_sharp, may_nest=is_power_density(quantity)
        )
        scene = from_first_rank(build, parts=[mesh, phantom, currents])
        solved = solved_data(scene, quantity)
        for number, row in enumerate(solved["exact"], 1):
            if not row.any():
                raise InputError(
                    f"the quantity {name_of(quantity)} is 0 everywhere in its expression {number}"
                )
        with_noise = partial(self._dataset, scene, solved, quantity, self._background(phantom), noise, p)
        # Each rank adds the quantity itself, since a user's own may hold what cannot be sent.
        data = replace(from_first_rank(with_noise, parts=[noise]), quantity=quantity)
        return self._as_recorded(data, scene, noise)

    def _as_recorded(self, data: Dataset, scene: Scene, noise: Noise) -> Recording:
        """With the errors of the instrument's electrical side."""
        from aet.fem.forward import boundary_readings

        if (self.record_voltages or self.impedance_factor != 1) and not data.drive.electrodes(data.mesh):
            raise InputError("data.record_voltages and data.impedance_factor need currents=electrodes")
        if self.record_voltages:
            data = replace(data, measured_voltages=boundary_readings(scene.fine_body())["electrode_voltages"])
        if self.impedance_factor != 1:
            data = imperfections.with_stated_impedance(data, self.impedance_factor)
        if self.gain != 1 or self.gain_spread:
            spread = self.gain_spread * imperfections.draws(noise.seed, kind=0, count=len(data.measured))
            gains = self.gain * (1 + spread)
            data = data.with_rows(lambda rows: gains[:, None] * rows)
        return Recording(replace(data, is_simulated=True))

    def _dataset(
        self,
        scene: Scene,
        solved: dict[str, Array],
        quantity: Quantity,
        background: float | None,
        noise: Noise,
        p: float,
    ) -> Dataset:
        mesh = scene.coarse.mesh
        drive = scene.coarse.drive
        exact = np.where(scene.observed, solved["exact"], np.nan)
        modelled = drive.modelled(mesh)
        share = 1 if modelled.all() else (mesh.weights @ modelled / mesh.weights.sum()) ** (1 / p)
        missed = (solved["model"] - exact) * modelled
        measured_error = norms(mesh, missed, p) / norms(mesh, exact, p) / share

        is_insulated = (mesh.boundary_weights > 0) & ~drive.driven(mesh)
        error_matters = int(is_insulated.sum()) > 1 or has_outliers(noise) or self.truth == "sharp"
        error_matters |= not is_power_density(quantity)  # a cross term, say, can be small beside it
        return Dataset(
            mesh=mesh,
            interior_data=add_noise(mesh, exact, noise, p),
            currents=drive,
            noise_level=self._level(noise),
            model_error=self._allowed_error(measured_error, noise, matters=error_matters),
            background=background,
            outliers=has_outliers(noise),
            sigma_true=scene.coarse.sigma,
            exact_interior_data=exact,
            measured_model_error=measured_error,
            known_rim=self.known_rim,
        )

    def _background(self, phantom: Phantom) -> float | None:
        return self.background or (phantom.background if implements(phantom, HasBackground) else None)

    def _level(self, noise: Noise) -> float:
        if noise.level is None:
            raise InputError("noise.level must be a number for simulated data, not null")
        return noise.level

    def _allowed_error(self, measured: Array, noise: Noise, matters: bool) -> Array | float:
        """The model error that the tolerance allows for."""
        if self.model_error is not None:
            return self.model_error
        is_large = measured.max() > self._level(noise) / 2
        return measured if is_large or matters or self.include_model_error == "always" else 0.0
