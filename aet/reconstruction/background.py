"""The background conductivity that the data imply, which checks a given one or stands in for it."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aet.data.dataset import Dataset
from aet.inverse.iteration import Stop, last_state
from aet.inverse.kaczmarz import TPG
from aet.inverse.penalties import L2
from aet.inverse.problem import Bounds
from aet.reconstruction.scaled import ScaledProblem

log = logging.getLogger(__name__)

_PILOT_SWEEPS = 40
# A given background is looked into if a uniform fit is off by this factor.
_QUESTIONED = 1.25
# It gets a warning if the closer look is off by this one.
_REFUTED = 1.6


def find_background(data: Dataset, scaled_by: Callable[[float], ScaledProblem]) -> float:
    """The dataset's own, if it has one. `scaled_by` gives its problem for any background."""
    given = data.background
    is_simulated = data.measured_model_error is not None
    if given and is_simulated:
        return given
    implied = _uniform_fit(scaled_by(given or 1.0))
    if data.drive.depends_on_background:
        implied = _uniform_fit(scaled_by(implied))
    is_plausible = given and 1 / _QUESTIONED < implied / given < _QUESTIONED
    has_reference = data.signals and data.signals.reference is not None
    if not (is_plausible or has_reference):
        implied = _along_the_rim(scaled_by(implied))
    if not given:
        log.warning("no data.background is given; estimated %.4g from the data", implied)
    elif not 1 / _REFUTED < implied / given < _REFUTED:
        log.warning(
            "the data imply a background of about %.3g, not %.3g; check data.background, "
            "the currents' amplitude and the units",
            implied,
            given,
        )
    return given or implied


def _uniform_fit(scaled: ScaledProblem) -> float:
    """The σ of the uniform body whose data are as large as these."""
    uniform = scaled.problem.initial
    excesses = [
        scaled.observation.excess(pattern, equation, equation.operator.linearize(uniform).value)
        for pattern, equation in enumerate(scaled.problem.equations)
    ]
    return scaled.background * float(np.median(excesses)) ** -scaled.data.drive.exponent


def _along_the_rim(scaled: ScaledProblem) -> float:
    """The median of a short, rough reconstruction along the driven boundary, or as near as it has data."""
    mesh = scaled.data.mesh
    problem = replace(scaled.problem, bounds=Bounds())
    pilot = last_state(problem, TPG(), L2(), Stop(max_sweeps=_PILOT_SWEEPS))
    modelled = scaled.observation.modelled
    rim = scaled.data.drive.driven(mesh) if modelled.all() else mesh.grown(~modelled) & modelled
    return scaled.background * float(np.median(scaled.space.gather(pilot.sigma)[rim]))
