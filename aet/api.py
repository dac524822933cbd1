"""Simulate, reconstruct, score and plot from Python, without Hydra or MLflow.

Under `mpiexec`, every rank makes the same calls and gets the same whole results. Loading, scoring and
plotting need neither MPI nor DOLFINx, so the functions that solve import those when they are called.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from aet.acquisition.measurements import Measurements
from aet.acquisition.simulation import Simulation
from aet.acquisition.source import loaded
from aet.acquisition.ultrasound import Ultrasound
from aet.arguments import (
    MESHES,
    check_arguments,
    checked_conductivity,
    checked_field,
    checked_quantity,
    checked_scores,
    checked_sigma,
)
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.interfaces import is_shipped, require_argument
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.fem.settings import Solver
from aet.geometry.mesh import Mesh
from aet.inverse.iteration import Stop
from aet.inverse.kaczmarz import TPG
from aet.inverse.method import Method, check_pair
from aet.inverse.penalties import L1, Penalty
from aet.inverse.problem import Bounds, InverseProblem
from aet.physics import POWER_DENSITY, Quantity
from aet.readers.delimited import is_table
from aet.reconstruction.history import History, Record, as_frame
from aet.reconstruction.iterate import Callback
from aet.reconstruction.monitor import Monitor, check_monitor
from aet.reconstruction.scores import SCORES, Score, on_whole_mesh
from aet.reconstruction.scoring import Scoring
from aet.setup.currents import LinearCurrents
from aet.setup.meshes import Disk, as_source
from aet.setup.noise import Gaussian
from aet.setup.protocols import Currents, MeshBuilder, MeshPhantom, MeshSource, Noise, Phantom

if TYPE_CHECKING:
    import dolfinx
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from aet.reconstruction.voltage_fit import VoltageFit

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The result of `reconstruct`.

    Attributes:
        sigma: The conductivity, in the data's units and the order of `data.mesh`.
        n_delta: The number of sweeps that changed it.
        stop_reason: "discrepancy", "converged", "monitor", "max_sweeps" or "diverged".
        residual: The mean over the patterns of ‖H_i(σ) − y_i‖/‖y_i‖.
        steps: The number of single-pattern steps that were tried.
        solve_seconds: The time that the method took, without the callbacks.
        fits: Whether σ explains the data.
        sound_speed: For data from pulses, the speed that was used.
        solves: The linear solves of the PDE that the method made, states and adjoints alike.
        stopped_by_truth: Whether a monitored score that uses the truth chose σ.
        sigma_uncertainty: With `uncertainty=True`, the standard deviation of log σ at each node, averaged
            over a small width. A run that has diverged has none.
        determined_share: The share of the body in which that is below 0.05.
    """

    sigma: Array
    n_delta: int
    stop_reason: str
    residual: float
    steps: int
    solve_seconds: float
    fits: bool = True
    sound_speed: float | None = None
    solves: int = 0
    stopped_by_truth: bool = False
    sigma_uncertainty: Array | None = None
    determined_share: float | None = None
    _history_rows: Sequence[Record] = field(default=(), repr=False, kw_only=True)

    @cached_property
    def history(self) -> "DataFrame":
        """A row for the start and for each sweep, with the columns of `history.csv`."""
        return as_frame(self._history_rows)


def simulate(
    phantom: Phantom | MeshPhantom,
    mesh: "MeshSource | Mesh | dolfinx.mesh.Mesh" = Disk(),
    currents: Currents = LinearCurrents(),
    noise: Noise = Gaussian(),
    *,
    truth: Literal["representable", "sharp"] = "representable",
    include_model_error: Literal["auto", "always"] = "auto",
    p: float = 1.1,
    ultrasound: Ultrasound | None = None,
    quantity: Quantity | str = POWER_DENSITY,
    known_rim: float = 0.0,
) -> Dataset:
    """Noisy data of a phantom, solved on a finer mesh than the one that they are given on.

    Args:
        phantom: The true conductivity, such as `aet.phantom("geometry")`.
        mesh: `aet.Disk()`, `aet.Ball()` or `aet.MeshFile(...)`, or else an `aet.Mesh` or a DOLFINx mesh.
        currents: What drives the boundary.
        noise: The noise model, with its level and seed.
        truth: With "representable", the data come from the phantom's interpolant on the mesh. With "sharp",
            they come from the phantom itself.
        include_model_error: Whether the tolerance allows for the model error "always", or only where it
            matters ("auto").
        p: The noise level refers to the L^p norm.
        ultrasound: If given, the data are its signals in place of power densities.
        quantity: What is measured inside, such as `aet.CurrentDensity()`, or a shipped one's name.
        known_rim: σ is held at the background within this distance of the boundary, in extents of the mesh.
    """
    meshes = as_source(mesh)
    check_arguments(phantom=phantom, mesh=meshes, currents=currents, noise=noise, p=p, known_rim=known_rim)
    if ultrasound:
        check_arguments(ultrasound=ultrasound)
    source = ultrasound or Simulation(include_model_error=include_model_error)
    if truth != "representable":
        source = replace(source, truth=truth)
    if known_rim:
        source = replace(source, known_rim=known_rim)
    return loaded(source, meshes, phantom, currents, noise, p, checked_quantity(quantity))


def load(
    path: str | Path,
    mesh: "MeshSource | Mesh | dolfinx.mesh.Mesh" = Disk(),
    currents: Currents = LinearCurrents(),
    noise: Noise = Gaussian(level=None),
    *,
    p: float = 1.1,
    fit_sound_speed: bool = False,
    quantity: Quantity | str = POWER_DENSITY,
    known_rim: float = 0.0,
    contact_impedance: float | Sequence[float] | None = None,
) -> Dataset:
    """Measurements from a file.

    Args:
        path: An NPZ or MATLAB file in the layout of `fields.npz`, or a table of samples.
        mesh: For a table, the mesh that its samples are carried to, or a source of it.
        currents: For a table, what drove the boundary.
        noise: Its level replaces the file's. If neither has one, the level is estimated.
        p: The noise level refers to the L^p norm.
        fit_sound_speed: For the signals of pulses, whether the reconstruction fits the sound speed.
        quantity: What the file's `interior_data`, or the table's columns, are.
        known_rim: σ is held at the background within this distance of the boundary, in extents of the mesh.
        contact_impedance: Replaces the file's. One number, or one for each electrode.
    """
    check_arguments(path=path, noise=noise, p=p, known_rim=known_rim)
    meshes = as_source(mesh)
    if is_table(path):
        require_argument("mesh", meshes, f'{MESHES}, such as aet.MeshFile("tank.msh")', [MeshBuilder])
        check_arguments(currents=currents)
    elif meshes not in (Disk(), None) or currents not in (LinearCurrents(), None):
        log.warning(
            "the arguments mesh and currents have no effect, as %s has its own; "
            "contact_impedance replaces the file's",
            path,
        )
    source = Measurements(
        path=path, fit_sound_speed=fit_sound_speed, known_rim=known_rim, contact_impedance=contact_impedance
    )
    return source.load(meshes, None, currents, noise, p, checked_quantity(quantity))


def reconstruct(
    data: Dataset,
    method: Method = TPG(),
    penalty: Penalty = L1(),
    *,
    stop: Stop = Stop(),
    bounds: Bounds = Bounds(),
    solver: Solver = Solver(),
    p: float = 1.1,
    callback: Callback | None = None,
    scores: Mapping[str, Score] | None = None,
    uncertainty: bool = False,
) -> Reconstruction:
    """Run a method to its stop. Look at `stop_reason` and `fits`: a poor result raises nothing.

    Args:
        data: From `simulate` or `load`.
        method: What makes each sweep.
        penalty: The convex penalty that the method is given.
        stop: When the run ends, and which iterate it returns.
        bounds: The box that σ stays in, as multiples of the background.
        solver: Settings of the linear solves.
        p: Interior data are compared in the L^p norm.
        callback: Is called on every rank with an `Iterate`, for the start and after each sweep.
        scores: Your own, by name. Each is a column of the history, and a choice for `stop.monitor`.
        uncertainty: Whether to map where the result can be trusted, which takes a few times as long again.
    """
    from aet.reconstruction.driver import run_method
    from aet.reconstruction.preparation import prepare
    from aet.reconstruction.uncertainty import map_uncertainty

    data = _same_on_all_ranks(data)
    check_arguments(method=method, stop=stop, bounds=bounds, solver=solver, p=p, uncertainty=uncertainty)
    if penalty is not None or is_shipped(method):  # a user's own method may need none
        check_arguments(penalty=penalty)
    callbacks = []
    if callback is not None:
        check_arguments(callback=callback)
        callbacks.append(callback)
    check_pair(method, penalty)
    own_scores = checked_scores(scores)
    check_monitor(stop, own_scores)

    history = History(Scoring(own_scores))
    monitor = Monitor(stop, history)
    monitor.check(data)
    scaled = prepare(data, p, stop, bounds, solver)
    finish = run_method(scaled, method, penalty, stop, history=history, monitor=monitor, callbacks=callbacks)
    if not finish.verdict.fits:
        log.warning(finish.verdict.complaint())
    mapped = None
    if uncertainty:
        show = partial(log.info, "mapping the uncertainty, iteration %d")
        mapped = map_uncertainty(scaled, finish.returned.state, show)
    return Reconstruction(
        sigma=finish.sigma,
        n_delta=finish.returned.n,
        stop_reason=finish.returned.state.stop,
        residual=finish.returned.residual,
        steps=finish.returned.state.steps,
        solve_seconds=finish.returned.seconds,
        fits=finish.verdict.fits,
        sound_speed=scaled.data.sound_speed,
        solves=finish.returned.solves,
        stopped_by_truth=finish.stopped_by_truth,
        sigma_uncertainty=mapped.deviation if mapped else None,
        determined_share=mapped.measures["determined_share"] if mapped else None,
        _history_rows=history.rows(),
    )


def inverse_problem(data: Dataset, *, solver: Solver = Solver(), p: float = 1.1) -> InverseProblem:
    """The problem that a method is handed, for trying methods and operators by hand.

    Its σ is in units of its `background`. On one rank, its arrays are in the order of `data.mesh`.

    Args:
        data: From `simulate` or `load`.
        solver: Settings of the linear solves.
        p: Interior data are compared in the L^p norm.
    """
    from aet.reconstruction.preparation import prepare

    check_arguments(solver=solver, p=p)
    return prepare(_same_on_all_ranks(data), p, solver=solver).problem


def recover_power_density(data: Dataset, *, p: float = 1.1) -> Dataset:
    """The first of two steps: regularised power densities from signals, as data for any method.

    Args:
        data: A dataset of signals.
        p: The new data's noise level refers to the L^p norm.
    """
    from aet.reconstruction import two_step

    check_arguments(p=p)
    return two_step.recover_power_density(_same_on_all_ranks(data), p)


def calibrate(data: Dataset, *, p: float = 1.1) -> Dataset:
    """The data as a perfect instrument would have given them. Their `calibration` says what was fitted.

    Args:
        data: A dataset with the signals of pulses, or with `measured_voltages`.
        p: The noise level refers to the L^p norm.
    """
    from aet.reconstruction import calibration

    check_arguments(p=p)
    return calibration.calibrate(_same_on_all_ranks(data), p)


def fit_voltages(data: Dataset, sigma: Array | float, *, readings: Array | None = None) -> "VoltageFit":
    """The factor on σ and the contact impedance that explain the data's `measured_voltages` best.

    The result has that `scale`, the `impedance` of each electrode, and the relative `misfit` that is left.
    The impedances keep their stated ratios, unless other ratios explain the voltages far better.

    Args:
        data: A dataset with electrodes and `measured_voltages`.
        sigma: The conductivity at each node of `data.mesh`, or one number for a uniform body.
        readings: If the instrument reads differences of voltages, the misfit can be of those. This has a row
            for each reading, with its weight of each electrode.
    """
    from aet.fem.ranks import broadcast
    from aet.reconstruction.voltage_fit import VoltageComparison, checked_readings

    data = _same_on_all_ranks(data)
    data.check_shapes()
    if data.measured_voltages is None:
        raise InputError("these data have no measured_voltages")
    electrodes = np.shape(data.measured_voltages)[1]
    weights = None if readings is None else checked_readings(readings, electrodes)
    fit = VoltageComparison(data, broadcast(checked_conductivity(sigma, data)), weights).fit()
    if contradiction := fit.contradiction():
        raise InputError(contradiction)
    return fit


def electrode_voltages(data: Dataset, sigma: Array | float) -> Array:
    """The voltages that the data's electrodes would have, in a row of mean 0 for each pattern.

    Args:
        data: A dataset with electrodes.
        sigma: The conductivity at each node of `data.mesh`, or one number for a uniform body.
    """
    from aet.fem.forward import boundary_readings
    from aet.fem.ranks import broadcast

    check_arguments(data=data)
    if not data.drive.electrodes(data.mesh):
        raise InputError("these data have no electrodes")
    body = Body(data.mesh, data.drive, checked_conductivity(sigma, data))
    return boundary_readings(broadcast(body))["electrode_voltages"]


def score(data: Dataset, sigma: Array) -> dict[str, float | None]:
    """e_L1, e_TV, PSNR and SSIM against the data's truth, with None where one is undefined.

    Args:
        data: The dataset, whose `sigma_true` is the truth.
        sigma: The conductivity at each node of `data.mesh`, in the data's units.
    """
    check_arguments(data=data)
    return on_whole_mesh(SCORES, checked_sigma(sigma, data), data.sigma_true, data.mesh)


def plot(data: Dataset, sigma: Array, title: str = "", *, uncertainty: Array | None = None) -> "Figure":
    """Truth, reconstruction and error as a Matplotlib figure.

    Args:
        data: The dataset, which gives the mesh, the drive and any truth.
        sigma: The conductivity at each node of `data.mesh`, in the data's units.
        title: Is written above the panels.
        uncertainty: A result's `sigma_uncertainty`. It gets a panel, and hatches the undetermined part.
    """
    from aet.pictures.fields import Sheet, comparison, with_map

    check_arguments(data=data)
    panels = comparison(checked_sigma(sigma, data), data.sigma_true)
    if uncertainty is not None:
        panels = with_map(panels, checked_field("uncertainty", uncertainty, data))
    return Sheet(data.mesh, data.drive, len(panels)).show(panels, title)


def to_function(data: Dataset, values: Array) -> "dolfinx.fem.Function":
    """Nodal values as a P1 function of DOLFINx, in the data's coordinates. All ranks call this together.

    If the data were made on your own DOLFINx mesh and you still hold it, the function lives on that mesh.

    Args:
        data: The dataset, which gives the mesh.
        values: One for each node of `data.mesh`, such as a result's `sigma`.
    """
    from aet.fem.functions import p1_function

    check_arguments(data=data)
    return p1_function(data.mesh, checked_field("values", values, data))


def _same_on_all_ranks(data: Dataset) -> Dataset:
    """A script's ranks may hold different data, as when each has added noise of its own."""
    from aet.fem.ranks import shared_dataset

    data = shared_dataset(data)
    check_arguments(data=data)
    return replace(data, quantity=checked_quantity(data.quantity))
