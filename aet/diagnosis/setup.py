"""Whether the background, the bounds and the known values of σ suit the data."""

from dataclasses import dataclass

import numpy as np

from aet.base.findings import Finding
from aet.base.ratios import is_within_factor
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.inverse.problem import Bounds
from aet.physics import name_of
from aet.reconstruction.background import Background


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem before its first sweep. Its `data` have the background that is used."""

    data: Dataset
    background: Background
    bounds: Bounds


setup_checks = Checks[Setup]()


@setup_checks.add
def doubtful_data(setup: Setup) -> Finding | None:
    fault = setup.data.known_fault
    return found("poor_fit", f"the data come from signals with a fault: {fault}") if fault else None


@setup_checks.add
def background_estimated(setup: Setup) -> Finding | None:
    estimate = setup.background
    if estimate.given or (estimate.is_scale_open and setup.data.sigma_known is None):
        return None
    source = "sigma_known" if estimate.is_scale_open else "the data"
    message = f"no data.background is given; estimated {estimate.value:.4g} from {source}"
    return found("note", message, background=estimate.value)


@setup_checks.add
def background(setup: Setup) -> Finding | None:
    given, implied = setup.background.given, setup.background.implied
    if not (given and implied) or is_within_factor(implied / given, thresholds.WRONG_BACKGROUND):
        return None
    calibrate = ", and if those are right, set data.calibrate=true" if setup.data.pulses else ""
    message = (
        f"the data imply a background of about {implied:.3g}, not {given:.3g}: check data.background, "
        f"the currents' amplitude and the units{calibrate}"
    )
    return found("warning", message, implied=implied, given=given)


@setup_checks.add
def open_scale(setup: Setup) -> Finding | None:
    data = setup.data
    if not setup.background.is_scale_open:
        return None
    is_known = np.zeros(len(data.mesh.points)) if data.sigma_known is None else np.isfinite(data.sigma_known)
    share = float(np.average(is_known, weights=data.mesh.weights))
    if not (share or data.known_rim):
        outcome = (
            "so σ is found only up to a factor: set data.known_rim, or give sigma_known in the data file"
        )
    elif not (share or setup.background.given):
        outcome = "so σ is found only as a multiple of the rim's: give data.background"
    elif share < thresholds.LITTLE_KNOWN and not data.known_rim:
        outcome = (
            f"and sigma_known covers only {rough_percent(share)} of the body, so the scale is uncertain: "
            "set data.known_rim and data.background too"
        )
    else:
        return None
    message = (
        f"the quantity {name_of(data.quantity)} hardly changes when σ is scaled under this drive, {outcome}"
    )
    return found("warning", message, known_share=share)


@setup_checks.add
def truth_out_of_reach(setup: Setup) -> Finding | None:
    if setup.data.sigma_true is None or not np.any(setup.data.sigma_true):
        return None
    truth, known = np.asarray(setup.data.sigma_true), setup.data.known
    unit = setup.background.value
    nearest = unit * setup.bounds.clip(truth / unit)
    is_held = np.zeros(len(truth), bool) if known is None else ~np.isnan(known)
    is_missed = ~np.isclose(nearest if known is None else np.where(is_held, known, nearest), truth, 1e-3, 0)
    outside, held = (is_missed & ~is_held).sum(), (is_missed & is_held).sum()
    causes = [f"lies beyond bounds.lower or bounds.upper at {outside} nodes"] if outside else []
    causes += [f"differs from the σ that data.known_rim or sigma_known holds at {held} nodes"] if held else []
    if not causes:
        return None
    message = f"the truth {' and '.join(causes)}, so it is out of reach"
    return found("warning", message, beyond_bounds=outside, held=held)
