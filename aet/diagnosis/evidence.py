"""Measuring a run's evidence for the checks. All ranks must call these functions together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from aet.base.arrays import Array
from aet.calibration.voltages import VoltageComparison
from aet.data.drives.electrodes import Electrodes
from aet.data.noise_level import noise_in
from aet.diagnosis import thresholds
from aet.diagnosis.coverage import Coverage
from aet.diagnosis.fit import Fit
from aet.diagnosis.instrument import Traces
from aet.geometry.mesh import Mesh
from aet.inverse.method import Method
from aet.inverse.misfit import Misfit
from aet.inverse.parametrisation import Linear
from aet.inverse.problem import InverseProblem
from aet.inverse.variational import Variational
from aet.reconstruction.background import outer_conductivity
from aet.reconstruction.driver import Finish
from aet.reconstruction.scaled import ScaledProblem

# The boundary within so many node spacings of an electrode belongs to its surroundings.
_NEAR = 3


def measure_fit(scaled: ScaledProblem, finish: Finish, history: Sequence[float]) -> Fit:
    """`history` has the mean residual of the start and of each sweep."""
    data = scaled.data
    problem = scaled.problem
    state = finish.returned.state
    bounds = problem.bounds
    is_on_bound = ((state.sigma <= bounds.lower) | (state.sigma >= bounds.upper)) & bounds.free
    is_high = (scaled.conductivity(state.sigma) > thresholds.HIGH_CONTRAST) & bounds.free
    fit = Fit(
        data=data,
        residuals=finish.residuals,
        tolerances=problem.tau * data.levels,
        stop_reason=state.stop,
        halfway=history[(finish.returned.n - 1) // 2] if finish.returned.n else math.inf,
        on_bounds=scaled.space.sum(float(is_on_bound.sum())) / scaled.space.size,
        high_share=scaled.space.sum(float(is_high.sum())) / scaled.space.size,
        is_linear=problem.parameter == Linear(),
    )
    # Only a residual beyond its tolerance is looked into, which spares the usual run the work.
    if finish.predicted is None or fit.residual <= fit.tolerance:
        return fit
    space = problem.data_space
    pairs = list(zip(problem.equations, finish.predicted, strict=True))
    gains = [space.norm(each.data, 1) / (space.norm(each.observed * row, 1) or 1) for each, row in pairs]
    has_known_noise = data.outliers or data.is_simulated
    return replace(
        fit,
        correlation=scaled.observation.correlation(np.array([each.residual(row) for each, row in pairs])),
        gain_spread=float(np.ptp(gains)),
        shown_noise=0.0 if has_known_noise else noise_in(data, problem.p) or 0.0,
    )


def measure_start(problem: InverseProblem, first: Array) -> float:
    """`Faults.start_gap` for a method's first iterate."""
    if problem.start is None:
        return 0.0
    space = problem.space
    contrast = space.norm(problem.initial - problem.uniform)
    return space.norm(first - problem.initial) / max(contrast, thresholds.LOWEST_TOLERANCE)


def measure_traces(scaled: ScaledProblem, sigma: Array, residual_is_met: bool) -> Traces:
    """`sigma` is at all nodes, in the data's units."""
    data = scaled.data
    traces = Traces(data=data, residual_is_met=residual_is_met)
    if isinstance(data.drive, Electrodes):
        traces = replace(traces, blotchiness=_blotchiness(data.mesh, data.drive, sigma))
    if data.measured_voltages is not None:
        comparison = VoltageComparison(data, sigma)
        misfit = comparison.misfit()
        refit = comparison.fit() if misfit >= thresholds.DIFFERENT_VOLTAGES else None
        return replace(traces, voltage_misfit=misfit, refit=refit)
    if data.has_reference:
        return replace(traces, drift=outer_conductivity(data, sigma) / scaled.background)
    return traces


def _blotchiness(mesh: Mesh, drive: Electrodes, sigma: Array) -> float:
    """The factor by which σ varies along the boundary round an electrode, as the median over the electrodes.

    If the model has an electrode in the wrong place, the method changes σ beside it to redirect the current.
    A real body has no such feature at most of its electrodes.
    """
    covered = np.flatnonzero(drive.numbers)
    distances, nearest = KDTree(mesh.points[covered]).query(mesh.points[mesh.boundary].mean(axis=1))
    owners = drive.numbers[covered[nearest]]
    is_near = distances < _NEAR * mesh.spacing
    on_facets = np.log(sigma[mesh.boundary]).mean(axis=1)  # which evens out the speckle of noise
    ranges = [np.ptp(on_facets[is_near & (owners == number)]) for number in np.unique(owners[is_near])]
    return float(np.exp(np.median(ranges or 0)))


def measure_coverage(scaled: ScaledProblem, interior: Array, method: Method) -> Coverage:
    """`interior` is the model's quantity for each equation, at some σ that is not far from the result."""
    space = scaled.space
    mesh = scaled.data.mesh
    strength = space.gather(Misfit(scaled.problem, robust=False).strength([*interior]))
    # Next to electrodes the strength is nearly singular, and would swamp the mean.
    usual = np.average(strength, weights=mesh.weights * scaled.observation.modelled)
    return Coverage(
        mesh=mesh,
        strength=strength / (usual or 1),
        is_sought=space.gather(np.ones(space.owned) * scaled.problem.bounds.free) > 0,
        is_seen=scaled.observation.seen(),
        has_uniform_weight=isinstance(method, Variational) and method.weighting == "uniform",
    )
