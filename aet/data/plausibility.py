"""Warnings for measured data that contradict what was stated about them."""

import logging

import numpy as np

from aet.base.arrays import Array
from aet.base.text import rough_percent

log = logging.getLogger(__name__)

# The stated noise is questioned if the data show this many times more, or less.
_MORE = 1.5
_LESS = 4.0
# Noise that shows below this level may be the body's own detail.
_DETAIL = 0.005
# A stated level below this does no harm, even if it is too high.
_HARMLESS = 0.05


def compare_noise(shown: float | None, stated: float, allowed: float) -> None:
    """Warn if the `shown` and `stated` levels are far apart. `allowed` includes the model error."""
    if shown is None:
        return
    found = (
        f"the data show about {rough_percent(shown)} noise, but the noise level is {rough_percent(stated)}"
    )
    if shown > max(_MORE * allowed, _DETAIL):
        log.warning("%s, so the run may overfit or never stop; raise noise.level, or set it to null", found)
    elif stated > max(_LESS * shown, _HARMLESS):
        log.warning("%s, so the run may stop too early; lower noise.level (0.02 is 2%%)", found)


def notice_fill(data: Array, rows: str) -> None:
    """Of positive data, the same impossible value in every row is no measurement. `rows` names them."""
    alike = data[0, (data == data[0]).all(axis=0)]
    is_impossible = (alike <= 0) | (alike > 1e4 * np.nanmedian(data[data > 0]))
    values, counts = np.unique(alike[is_impossible], return_counts=True)
    if len(values) and counts.max() >= 3:
        log.warning(
            "%s is %g at %d points, and is fitted so; if nothing was measured there, write NaN",
            rows,
            values[counts.argmax()],
            counts.max(),
        )
