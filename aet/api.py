"""Simulate, reconstruct, score and plot from Python, without Hydra or MLflow.

Under `mpiexec`, every rank makes the same calls and gets the same whole results.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.fem.settings import Solver
from aet.geometry.body import Body
from aet.geometry.drives import Electrodes
from aet.inverse.iteration import Stop, begin, iterate
from aet.inverse.kaczmarz import TPG
from aet.inverse.method import Method, check_pair
from aet.inverse.penalties import L1, Penalty
from aet.inverse.problem import Bounds, InverseProblem
from aet.problem.currents import Currents, LinearCurrents
from aet.problem.dataset import Dataset
from aet.problem.measurements import Measurements
from aet.problem.meshes import Disk, MeshSource
from aet.problem.metrics import Scorer, similarity
from aet.problem.noise import Gaussian
from aet.problem.phantoms import Phantom
from aet.problem.simulation import Simulation
from aet.problem.ultrasound import Ultrasound

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`sigma` is in the data's units and node order. The rest is as in `result.json`."""

    sigma: Array
    n_delta: int
    stop_reason: str
    residual: float
    steps: int
    solve_seconds: float
    fits: bool = True
    sound_speed: float | None = None


def simulate(
    phantom: Phantom,
    mesh: MeshSource = Disk(),
    currents: Currents = LinearCurrents(),
    noise: Gaussian = Gaussian(),
    *,
    truth: Literal["representable", "sharp"] = "representable",
    include_model_error: Literal["auto", "always"] = "auto",
    p: float = 1.1,
    ultrasound: Ultrasound | None = None,
) -> Dataset:
    """Noisy power densities of a phantom, or its `ultrasound` signals, solved on a finer mesh."""
    source = ultrasound or Simulation(include_model_error=include_model_error)
    source = replace(source, truth=truth) if truth != "representable" else source
    return source.load(mesh, phantom, currents, noise, p)


def load(
    path: str | Path,
    mesh: MeshSource = Disk(),
    currents: Currents = LinearCurrents(),
    noise: Gaussian = Gaussian(level=None),
    *,
    p: float = 1.1,
    fit_sound_speed: bool = False,
) -> Dataset:
    """Measurements from an NPZ, MATLAB or CSV file. Only a CSV needs `mesh` and `currents`."""
    return Measurements(path=path, fit_sound_speed=fit_sound_speed).load(mesh, None, currents, noise, p)


def reconstruct(
    data: Dataset,
    method: Method = TPG(),
    penalty: Penalty = L1(),
    *,
    stop: Stop = Stop(),
    bounds: Bounds = Bounds(),
    solver: Solver = Solver(),
    p: float = 1.1,
) -> Reconstruction:
    """Run a method to its stop. Look at `stop_reason` and `fits`: a poor result raises nothing."""
    from aet.fem.whole import Whole
    from aet.problem.scaled import ScaledProblem
    from aet.problem.verdict import Verdict

    check_pair(method, penalty)
    scaled = ScaledProblem(Whole(data), p, stop.tau, bounds, solver)
    last = begin(scaled.problem, method, penalty)
    history = [last.state.residual]
    for last in iterate(scaled.problem, method, penalty, stop, last):  # noqa: B020
        history += [] if last.state.stop else [last.state.residual]
    state, verdict = last.state, scaled.verdict(last, history)
    verdict.map(Verdict.warn)
    if complaint := verdict.ask(lambda whole: "" if whole.fits else whole.complaint()):
        logging.getLogger(__name__).warning(complaint)
    sigma, speed = (
        scaled.conductivity(state.sigma).shared(),
        scaled.settled().ask(lambda whole: whole.sound_speed),
    )
    figures = last.n, state.stop, state.residual, state.steps, last.seconds
    return Reconstruction(sigma, *figures, not complaint, speed)


def inverse_problem(data: Dataset, *, solver: Solver = Solver(), p: float = 1.1) -> InverseProblem:
    """The scaled problem that a method is handed, for trying methods and operators by hand."""
    from aet.fem.whole import Whole
    from aet.problem.scaled import ScaledProblem

    return ScaledProblem(Whole(data), p, Stop().tau, Bounds(), solver).problem


def recover_power_density(data: Dataset, *, p: float = 1.1) -> Dataset:
    """The first of two steps: regularised power densities from signals, as data for any method."""
    from aet.fem.whole import Whole
    from aet.problem import two_step

    return two_step.recover_power_density(Whole(data), p).shared()


def electrode_voltages(data: Dataset, sigma: Array | float) -> Array:
    """Of the data's electrodes, for σ at the nodes or a uniform one: a row of mean 0 for each pattern."""
    from aet.fem import forward
    from aet.fem.whole import Whole

    nodes = len(data.mesh.points)
    if not isinstance(data.drive, Electrodes):
        raise InputError("these data have no electrodes")
    if np.shape(sigma) not in ((), (nodes,)) or not (np.isfinite(sigma) & np.greater(sigma, 0)).all():
        raise InputError(f"sigma must be positive and finite: one number, or one for each of {nodes} nodes")
    return forward.electrode_voltages(Whole(Body(data.mesh, data.drive, np.full(nodes, sigma, float))))


def score(data: Dataset, sigma: Array) -> dict[str, float | None]:
    """e_L1, e_TV, PSNR and SSIM against the data's truth; None where one is undefined."""
    mesh, truth = data.mesh, data.sigma_true
    return Scorer(mesh, truth).errors(sigma) | {"SSIM": similarity(mesh, truth, sigma)}


def plot(data: Dataset, sigma: Array, title: str = "") -> "Figure":
    """Truth, reconstruction and error as a Matplotlib figure."""
    from aet.geometry.drawing import Sheet, comparison

    panels = comparison(sigma, data.sigma_true)
    return Sheet(data.mesh, data.drive, len(panels)).show(panels, title)
