"""How an uncertainty map is drawn, and the hatching of the part that it leaves undetermined."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from aet.base.arrays import Array
from aet.base.determined import DETERMINED_BELOW
from aet.geometry.raster import Raster

MAP_NAME = "deviation of log σ"
MAP_COLOURS = "YlOrBr"
HATCH_NOTE = "hatched: undetermined"


def map_scale() -> LogNorm:
    """The same for every run, with the limit of what is determined in its middle."""
    return LogNorm(DETERMINED_BELOW / 10, DETERMINED_BELOW * 10)


def hatch(axes: Axes, raster: Raster, uncertainty: Array) -> None:
    """In a grey that shows on both dark and light colours."""
    image = np.ma.masked_invalid(raster.image(uncertainty))
    if not (image >= DETERMINED_BELOW).any():
        return
    levels = [DETERMINED_BELOW, 2 * image.max()]
    marks = axes.contourf(
        image, levels, origin="lower", extent=raster.limits, colors="none", hatches=["////"]
    )
    marks.set(edgecolor="0.75", linewidth=0.5, hatch_linewidth=0.5)
