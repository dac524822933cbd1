"""Ultrasound signals, simulated on a finer mesh than the reconstruction's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from aet.acquisition import imperfections
from aet.acquisition.scene import Scene, build_scene
from aet.acquisition.simulation import Simulation
from aet.acquisition.stages import Recording
from aet.base.arrays import Array
from aet.base.errors import require
from aet.base.limits import MAX_ECHOES, refuse_above
from aet.data.acoustics import FEWEST_NODES, Pressures, Pulses, Signals, rim_distances
from aet.data.dataset import Dataset, refuse_signals
from aet.geometry.mesh import Mesh
from aet.inverse.observation import SampleSpace
from aet.physics import Quantity
from aet.setup.noise import add_noise, has_outliers
from aet.setup.protocols import Currents, MeshSource, Noise, Phantom

_USUAL_WAVELENGTH = 0.08
_NODES_PER_WAVELENGTH = 7
# Each pulse's reach on either side of its peak, and its shape, in periods.
_PULSES: dict[str, tuple[float, Callable[[Array], Array]]] = {
    "ricker": (1.25, lambda t: (1 - 2 * (np.pi * t) ** 2) * np.exp(-((np.pi * t) ** 2))),
    "burst": (2.0, lambda t: np.cos(2 * np.pi * t) * np.cos(np.pi * t / 4) ** 2),
}


@dataclass(frozen=True, kw_only=True)
class Ultrasound(Simulation):
    """Simulated ultrasound signals s_i(t) = −η ∫ p(x, t) H_i(x) dx, for `simulate(ultrasound=...)`.

    Here p is the pressure of the sound, and H_i the power density.

    Args:
        model_error: The relative error of the model that the tolerance allows for. None takes the one that is
            measured between the two meshes.
        background: The conductivity to start from, in your unit. None takes the phantom's.
        truth: With "representable", the data come from the phantom's interpolant on the reconstruction's
            mesh. With "sharp", they come from the phantom itself.
        known_rim: σ is held at the background within this distance of the boundary, as a share of the mesh's
            extent.
        include_model_error: Has no effect, since the tolerance of signals always includes it.
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
        gain: The data are this many times their true size.
        gain_spread: Each pattern's data have a further gain, drawn evenly within this share of 1.
        impedance_factor: The data state this many times the true contact impedance.
        record_voltages: Whether the data have the electrodes' `measured_voltages`, without noise.
        beam: "pulses" from point transducers round the body, or a "focused" beam that is scanned over it.
        transducers: Their number.
        ring: The radius of the circle or sphere that they lie on, in extents of the mesh.
        pulse: "ricker", or a "burst" of four cycles.
        wavelength: In extents of the mesh. None means 0.08, or seven node spacings if that is more.
        sampling: The number of samples in one period.
        sound_speed: In your unit of length for each unit of time.
        coupling: η times the peak pressure, which is the relative change of σ.
        sound_speed_error: The speed that the data state is off by this share of the true one.
        fit_sound_speed: Whether the sound speed is fitted to the signals, and not taken as stated.
        reference: Whether the uniform body is recorded too, without noise.
        two_step: Whether power densities are first recovered from the signals, and then used as the data.
        bandwidth: If given, each transducer rings at the pulse's frequency with this relative bandwidth. The
            data still state the pulse that went in.
        transducer_gains: Each transducer has a gain, drawn evenly within this share of 1.
        transducer_delays: Each has a delay, drawn evenly within so many periods of 0.
    """

    beam: Literal["pulses", "focused"] = "pulses"
    transducers: int = 32
    ring: float = 0.6
    pulse: Literal["ricker", "burst"] = "ricker"
    wavelength: float | None = None
    sampling: float = 8.0
    sound_speed: float = 1500.0
    coupling: float = 3.4e-4
    sound_speed_error: float = 0.0
    fit_sound_speed: bool = False
    reference: bool = False
    two_step: bool = False
    bandwidth: float | None = None
    transducer_gains: float = 0.0
    transducer_delays: float = 0.0
    gives_signals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.beam in ("pulses", "focused"), "data.beam", "pulses or focused", self.beam)
        require(self.pulse in _PULSES, "data.pulse", " or ".join(_PULSES), self.pulse)
        require(1 <= self.transducers <= 4096, "data.transducers", "from 1 to 4096", self.transducers)
        require(0 < self.ring <= 100, "data.ring", "above 0 and at most 100", self.ring)
        valid = self.wavelength is None or 1e-3 <= self.wavelength <= 2
        require(valid, "data.wavelength", "null or from 0.001 to 2", self.wavelength)
        require(0 < self.sampling <= 256, "data.sampling", "above 0 and at most 256", self.sampling)
        require(self.sound_speed > 0, "data.sound_speed", "above 0", self.sound_speed)
        require(self.coupling != 0, "data.coupling", "other than 0", self.coupling)
        error = self.sound_speed_error
        require(abs(error) <= 0.5, "data.sound_speed_error", "from -0.5 to 0.5", error)
        has_speed = self.beam == "pulses" or not (self.fit_sound_speed or error)
        require(has_speed, "data.beam", "pulses, for a sound speed to be wrong or fitted", self.beam)
        valid = self.bandwidth is None or 0.2 <= self.bandwidth <= 10
        require(valid, "data.bandwidth", "null or from 0.2 to 10", self.bandwidth)
        for key, spread in {"gains": self.transducer_gains, "delays": self.transducer_delays}.items():
            require(0 <= spread < 1, f"data.transducer_{key}", "0 or more and below 1", spread)
        is_perfect = not (self.bandwidth or self.transducer_gains or self.transducer_delays)
        require(
            self.beam == "pulses" or is_perfect, "data.beam", "pulses, for imperfect transducers", self.beam
        )

    @property
    def _recovers_densities(self) -> bool:
        return self.two_step

    def _record(
        self,
        mesh: MeshSource,
        phantom: Phantom,
        currents: Currents,
        noise: Noise,
        p: float,
        quantity: Quantity,
    ) -> Recording:
        """The phantom's signals under the currents, with noise."""
        from aet.acquisition.exact_data import solved_signals
        from aet.fem.ranks import from_first_rank

        refuse_signals(quantity)
        background = self._background(phantom)
        if self.reference:
            require(background, "data.background", "given for the reference's uniform body", background)
        uniform = background if self.reference else None
        build = partial(build_scene, mesh, phantom, currents, is_sharp=self.truth == "sharp", may_nest=False)
        scene = from_first_rank(build, parts=[mesh, phantom, currents])
        stated, fine_acoustics = self._acoustics(scene)
        acoustics = stated
        if self.bandwidth and isinstance(stated, Pulses):
            acoustics = fine_acoustics = imperfections.through_a_resonance(stated, self.bandwidth)
        fine = solved_signals(fine_acoustics, scene.fine_body(), uniform)
        missed = fine - solved_signals(acoustics, scene.coarse, uniform)
        if self.transducer_gains or self.transducer_delays:
            fine = self._through_channels(fine, stated, noise.seed)
        exact = fine[0]
        reference = fine[1] if self.reference else None
        # What the model gets wrong for the reference too is subtracted with it.
        remaining = missed[0] - missed[1] if self.reference else missed[0]
        measured_error = np.linalg.norm(remaining, axis=1) / np.linalg.norm(exact, axis=1)
        if isinstance(stated, Pulses):
            stated = replace(stated, sound_speed=stated.sound_speed * (1 + self.sound_speed_error))

        def with_noise() -> Dataset:
            signals = Signals(
                acoustics=stated,
                values=add_noise(SampleSpace(exact.shape[1]), exact, noise, p=2),
                exact=exact,
                reference=reference,
                fit_sound_speed=self.fit_sound_speed,
            )
            return Dataset(
                mesh=scene.coarse.mesh,
                interior_data=None,
                currents=scene.coarse.drive,
                noise_level=self._level(noise),
                model_error=self._allowed_error(measured_error, noise, matters=True),
                background=background,
                outliers=has_outliers(noise),
                sigma_true=scene.coarse.sigma,
                measured_model_error=measured_error,
                signals=signals,
                known_rim=self.known_rim,
            )

        return self._as_recorded(from_first_rank(with_noise, parts=[noise]), scene, noise)

    def _through_channels(self, signals: Array, acoustics: Pulses | Pressures, seed: int) -> Array:
        gains = 1 + self.transducer_gains * imperfections.draws(seed, kind=1, count=self.transducers)
        periods = self.transducer_delays * imperfections.draws(seed, kind=2, count=self.transducers)
        traces = signals.reshape(-1, *acoustics.shape)
        return imperfections.through_channels(traces, gains, self.sampling * periods).reshape(signals.shape)

    def _acoustics(self, scene: Scene) -> tuple[Pulses, Pulses] | tuple[Pressures, Pressures]:
        """The true ones, on the coarse mesh and on the fine one."""
        coarse = scene.coarse.mesh
        fine = scene.fine
        assert fine
        usual = max(_USUAL_WAVELENGTH, _NODES_PER_WAVELENGTH * coarse.spacing / coarse.extent)
        wavelength = (self.wavelength or usual) * coarse.extent
        if self.beam == "focused":
            return self._foci(coarse, coarse, wavelength), self._foci(fine, coarse, wavelength)
        pulses = self._pulses(coarse, wavelength)
        pulses.check(coarse)
        return pulses, pulses

    def _pulses(self, mesh: Mesh, wavelength: float) -> Pulses:
        places = mesh.centre + self.ring * mesh.extent * _directions(self.transducers, mesh.dimension)
        nearest, farthest = rim_distances(mesh, places)
        reach, shape = _PULSES[self.pulse]
        period = wavelength / self.sound_speed
        first = nearest / wavelength - reach
        last = farthest / wavelength + reach
        phases = np.linspace(-reach, reach, int(128 * reach) + 1)
        times = np.arange(first, last + 1 / self.sampling, 1 / self.sampling)
        return Pulses(
            times=period * times,
            transducers=places,
            pulse=shape(phases),
            pulse_times=period * phases,
            sound_speed=self.sound_speed,
            coupling=self.coupling,
        )

    def _foci(self, mesh: Mesh, frame: Mesh, wavelength: float) -> Pressures:
        """Gaussian spots of half a wavelength's width at half height, on a grid of that pitch."""
        pitch = wavelength / 2
        deviation = wavelength / 2 / 2.355
        shortest = FEWEST_NODES * frame.spacing
        allowed = f"at least {shortest / frame.extent:.3g}, or the focus is too short for the mesh"
        require(wavelength >= shortest, "data.wavelength", allowed, self.wavelength)
        foci = frame.centre + pitch * np.unique(np.rint((frame.points - frame.centre) / pitch), axis=0)
        refuse_above(MAX_ECHOES, 20 * len(mesh.points), "pairs of a node and a focus")
        near = KDTree(foci).sparse_distance_matrix(KDTree(mesh.points), 4 * deviation, output_type="ndarray")
        values = np.exp(-((near["v"] / deviation) ** 2) / 2)
        pressure = sparse.csr_array((values, (near["i"], near["j"])), (len(foci), len(mesh.points)))
        return Pressures(pressure, self.coupling)


def _directions(count: int, dimension: int) -> Array:
    """Evenly round the circle, or along a golden spiral on the sphere."""
    steps = np.arange(count)
    if dimension == 2:
        angles = 2 * np.pi * steps / count
        return np.c_[np.cos(angles), np.sin(angles)]
    heights = 1 - (2 * steps + 1) / count
    angles = np.pi * (3 - math.sqrt(5)) * steps
    radii = np.sqrt(1 - heights**2)
    return np.c_[np.cos(angles) * radii, np.sin(angles) * radii, heights]
