"""Whether the data's values agree with what was stated about them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from aet.base.arrays import Array
from aet.base.findings import Finding
from aet.base.text import rough_percent
from aet.data.dataset import Dataset
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found
from aet.physics import is_power_density


@dataclass(frozen=True, eq=False, kw_only=True)
class Values:
    """Data that have just been read or simulated.

    Attributes:
        data: With the noise level that will be used.
        samples: The interior data as a file has them, before they are carried to the nodes.
        shown_noise: The level of independent noise that they show, if that can be told.
        level_source: Whether the level was stated, estimated, or estimated only as an upper bound.
    """

    data: Dataset
    samples: Array | None = None
    shown_noise: float | None = None
    level_source: Literal["stated", "estimate", "bound"] = "stated"


value_checks = Checks[Values]()
# The other findings tell how the data came about. These are found anew whenever the data are read.
FOUND_ANEW = ("noise_mismatch", "fill_value", "data_left_out")


@value_checks.add
def noise_estimated(values: Values) -> Finding | None:
    level = values.data.noise_level
    if values.level_source == "stated":
        return None
    message = f"no noise level is given; estimated {100 * level:.3g}% from the data"
    if values.level_source == "estimate":
        return found("note", message, noise_level=level)
    message += ", which may be far too high for so few samples in a period: give noise.level"
    return found("warning", message, noise_level=level)


@value_checks.add
def noise_mismatch(values: Values) -> Finding | None:
    shown = values.shown_noise
    stated = values.data.noise_level
    if shown is None or values.level_source != "stated":
        return None
    model_errors = values.data.model_error
    allowed = np.hypot(stated, np.mean(model_errors))
    if shown > max(thresholds.MORE_NOISE * allowed, thresholds.DETAIL):
        outcome = "may overfit or never stop: raise noise.level, or set it to null"
    elif stated > max(thresholds.LESS_NOISE * shown, thresholds.HARMLESS_NOISE):
        outcome = "may stop too early: lower noise.level (0.02 is 2%)"
    else:
        return None
    message = (
        f"the data show about {rough_percent(shown)} noise, but the noise level is {rough_percent(stated)}, "
        f"so the run {outcome}"
    )
    return found("warning", message, shown=shown, noise_level=stated, model_error=np.max(model_errors))


@value_checks.add
def model_error(values: Values) -> Finding | None:
    data = values.data
    if not data.is_simulated or data.measured_model_error is None:
        return None
    largest = data.measured_model_error.max()
    if largest <= data.noise_level / 2:
        return None
    is_allowed_for = np.all(data.model_error >= data.measured_model_error)
    outcome = "the tolerance includes it" if is_allowed_for else "the run may overfit or not stop"
    message = f"the model error, {rough_percent(largest)}, exceeds half of the noise level; {outcome}"
    allowed = np.max(data.model_error)
    return found("warning", message, measured=largest, noise_level=data.noise_level, model_error=allowed)


@value_checks.add
def fill_value(values: Values) -> Finding | None:
    """Of positive data, the same impossible value in every row is no measurement."""
    rows = values.samples
    if rows is None or not (
        is_power_density(values.data.quantity) or (np.nanquantile(rows, 0.25, axis=1) > 0).any()
    ):
        return None
    alike = rows[0, (rows == rows[0]).all(axis=0)]
    is_impossible = (alike <= 0) | (alike > thresholds.IMPOSSIBLE * np.nanmedian(rows[rows > 0]))
    fills, counts = np.unique(alike[is_impossible], return_counts=True)
    if counts.max(initial=0) < thresholds.FILLED_POINTS:
        return None
    fill = fills[counts.argmax()]
    message = (
        f"every row of the data is {fill:g} at {counts.max()} points, and is fitted so: if nothing was "
        "measured there, write NaN"
    )
    return found("warning", message, value=fill, points=int(counts.max()))


@value_checks.add
def data_left_out(values: Values) -> Finding | None:
    data = values.data
    if values.samples is None or (is_modelled := data.drive.modelled(data.mesh)).all():
        return None
    share = float(np.average(~is_modelled, weights=data.mesh.weights))
    message = (
        f"the data next to the electrodes, on {rough_percent(share)} of the body, are left out, "
        "since no mesh models them well"
    )
    return found("note", message, share=share)
