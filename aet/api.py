"""Simulate, reconstruct, score and plot from Python, without Hydra or MLflow.

Under `mpiexec`, every rank makes the same calls and gets the same whole results. Loading, scoring and
plotting need neither MPI nor DOLFINx, so the functions that solve import those when they are called.
Threads take turns at those functions.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from aet.acquisition import stages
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
from aet.base.findings import tell
from aet.base.interfaces import is_shipped, require_argument
from aet.base.text import reading
from aet.base.turns import one_thread_at_a_time
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.fem.settings import Solver
from aet.geometry.mesh import Mesh
from aet.inverse.iteration import Stop
from aet.inverse.kaczmarz import TPG
from aet.inverse.method import Method, check_pair
from aet.inverse.penalties import L1, Penalty
from aet.inverse.problem import Bounds, InverseProblem
from aet.physics import POWER_DENSITY, Quantity, is_power_density
from aet.readers.data_file import saved_quantity
from aet.readers.delimited import is_table
from aet.reconstruction.iterate import Callback
from aet.reconstruction.measures import SCORES
from aet.reconstruction.monitor import check_monitor
from aet.reconstruction.options import check_parameter, further_scores
from aet.reconstruction.result import Reconstruction
from aet.reconstruction.scores import Score, on_whole_mesh
from aet.setup.currents import LinearCurrents
from aet.setup.meshes import Disk, as_source
from aet.setup.noise import Gaussian
from aet.setup.protocols import Currents, MeshBuilder, MeshPhantom, MeshSource, Noise, Phantom

if TYPE_CHECKING:
    import dolfinx
    from matplotlib.figure import Figure

    from aet.calibration.voltages import VoltageFit

log = logging.getLogger(__name__)


@one_thread_at_a_time()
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
    fit_sound_speed: bool | None = None,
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
        fit_sound_speed: For the signals of pulses, whether the reconstruction fits the sound speed. By
            default it does not, unless the dataset that was saved asked for that.
        quantity: What the file's `interior_data`, or the table's columns, are. A file that aet has saved
            knows that itself, unless the quantity is your own.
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
    quantity = checked_quantity(quantity)
    if is_power_density(quantity):
        with reading(Path(path)):
            quantity = saved_quantity(Path(path))
    return source.load(meshes, None, currents, noise, p, quantity)


@one_thread_at_a_time()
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
    initial: "str | Path | Array | Reconstruction | Phantom | None" = None,
    parameter: Literal["linear", "log"] = "linear",
    holdout: float = 0.0,
) -> Reconstruction:
    """Run a method to its stop. Look at `fits` and `findings`: a poor result raises nothing.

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
        initial: The σ to start from, in the data's units. It is a value for each node, a result on any mesh
            of this body, a stored run's id or `fields.npz`, a file that `Image` reads, or a phantom.
        parameter: Whether the method and its penalty work on σ ("linear") or on log σ ("log").
        holdout: This share of the data is hidden from the method, and gives the score `validation`.
    """
    from aet.pipeline import Reconstructor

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
    check_monitor(stop, further_scores(own_scores, holdout))
    check_parameter(parameter)

    run = Reconstructor(
        data,
        method,
        penalty,
        stop=stop,
        bounds=bounds,
        solver=solver,
        p=p,
        scores=own_scores,
        initial=initial,
        parameter=parameter,
        holdout=holdout,
    )
    show = partial(log.info, "mapping the uncertainty, iteration %d")
    return run.result(run.run(callbacks), uncertainty, show)


@one_thread_at_a_time()
def inverse_problem(data: Dataset, *, solver: Solver = Solver(), p: float = 1.1) -> InverseProblem:
    """The problem that a method is handed, for trying methods and operators by hand.

    Its σ is in units of its `background`. On one rank, its arrays are in the order of `data.mesh`.

    Args:
        data: From `simulate` or `load`.
        solver: Settings of the linear solves.
        p: Interior data are compared in the L^p norm.
    """
    from aet.pipeline import prepare
    from aet.reconstruction.preparation import UnscaledProblem

    check_arguments(solver=solver, p=p)
    scaled, findings = prepare(UnscaledProblem.of(_same_on_all_ranks(data), p, solver=solver))
    tell(findings)
    return scaled.problem


@one_thread_at_a_time()
def recover_power_density(data: Dataset, *, p: float = 1.1) -> Dataset:
    """The first of two steps: regularised power densities from signals, as data for any method.

    Args:
        data: A dataset of signals.
        p: The new data's noise level refers to the L^p norm.
    """
    from aet.acquisition import two_step

    check_arguments(p=p)
    recovered = two_step.recover_power_density(_same_on_all_ranks(data), p)
    tell(recovered.findings, told=data.findings)
    return recovered


@one_thread_at_a_time()
def calibrate(data: Dataset, *, p: float = 1.1) -> Dataset:
    """The data as a perfect instrument would have given them. Their `calibration` says what was fitted.

    Args:
        data: A dataset with the signals of pulses, or with `measured_voltages`.
        p: The noise level refers to the L^p norm.
    """
    check_arguments(p=p)
    calibrated = stages.calibrate(_same_on_all_ranks(data), p)
    tell(calibrated.findings, told=data.findings)
    return calibrated


@one_thread_at_a_time()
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
    from aet.calibration.voltages import VoltageComparison, checked_readings
    from aet.fem.ranks import broadcast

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


@one_thread_at_a_time()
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
    from aet.pictures.fields import comparison, with_map
    from aet.pictures.sheet import Sheet

    check_arguments(data=data)
    panels = comparison(checked_sigma(sigma, data), data.sigma_true)
    if uncertainty is not None:
        panels = with_map(panels, checked_field("uncertainty", uncertainty, data))
    return Sheet(data.mesh, data.drive, len(panels)).show(panels, title)


@one_thread_at_a_time()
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
