"""Pictures of ultrasound signals, below the set-up that recorded them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from aet.data.drives.kinds import read_drive
from aet.geometry.mesh import Mesh
from aet.geometry.raster import rasters
from aet.pictures.fields import Panel, draw_drive, draw_field, plain
from aet.pictures.uncertainty import hatch


def with_signals(mesh: Mesh, stored: Mapping[str, Any], panels: Sequence[Panel], title: str) -> Figure:
    """stored: the variables of a data file. Of several patterns, the one that fits worst is shown."""
    views = rasters(mesh)
    data = stored["signals"]
    fitted = stored.get("fitted_signals")
    drive = read_drive(mesh, stored)
    columns = 2 if fitted is None and not panels else max(4, 1 + len(panels))
    figure = Figure(figsize=(4.1 * columns, 3.3 * (len(views) + 1)), layout="constrained")
    *above, below = figure.subplots(len(views) + 1, columns)
    for view, (first, *others) in zip(views, above, strict=True):
        draw_field(first, view, np.ones(len(mesh.points)), Normalize(0, 5), "Greys")
        draw_drive(first, view, mesh, drive)
        if "transducers" in stored:
            first.plot(*stored["transducers"][:, view.axes].T, "o", color="#0072b2", ms=3)
            first.autoscale()
        first.set_title("transducers in blue" if "transducers" in stored else "body")
        for axes, (name, field, norm, cmap, uncertainty) in zip(others, panels, strict=False):
            figure.colorbar(draw_field(axes, view, field, norm, cmap), ax=axes, extend="both")
            if uncertainty is not None:
                hatch(axes, view, uncertainty)
            draw_drive(axes, view, mesh, drive)
            axes.set_title(name)
        for axes in others[len(panels) :]:
            axes.remove()

    left = (data - (0 if fitted is None else fitted)).reshape(len(data), -1)
    worst = int(np.argmax(np.nansum(left**2, axis=1) / np.nansum(data.reshape(len(data), -1) ** 2, axis=1)))
    shown = {f"signals of pattern {worst + 1}": data[worst]}
    if fitted is not None:
        shown |= {"fitted": fitted[worst], "signals − fitted": data[worst] - fitted[worst]}
    reach = float(np.nanpercentile(np.abs(data[worst]), 99.5)) or 1.0
    for axes, (name, values) in zip(below, shown.items(), strict=False):
        _draw_all(axes, stored.get("times"), values, reach)
        axes.set_title(name)
    _draw_one(below[len(shown)], stored.get("times"), [*shown.values()][:2])
    for axes in below[len(shown) + 1 :]:
        axes.remove()
    figure.suptitle(plain(title))
    return figure


def _draw_all(axes: Axes, times: Any, values: Any, reach: float) -> None:
    if times is None:
        axes.plot(np.arange(1, len(values) + 1), values, lw=0.6)
        axes.set(xlabel="pressure field")
        return
    numbers = np.arange(1, len(values) + 1)
    image = axes.pcolormesh(times, numbers, values, vmin=-reach, vmax=reach, cmap="RdBu_r", rasterized=True)
    axes.figure.colorbar(image, ax=axes)
    axes.set(xlabel="time", ylabel="transducer")
    axes.ticklabel_format(axis="x", scilimits=(-2, 3))


def _draw_one(axes: Axes, times: Any, recordings: Sequence[Any]) -> None:
    """The strongest transducer's, or the middle fields'."""
    data = recordings[0]
    if times is None:
        part: Any = slice(max(0, len(data) // 2 - 40), len(data) // 2 + 40)
        along = np.arange(1, len(data) + 1)[part]
        name = "some fields"
        label = "pressure field"
    else:
        part = int(np.argmax(np.nansum(data**2, axis=1)))
        along = times
        name = f"transducer {part + 1}"
        label = "time"
    for values, style, legend in zip(recordings, (".", "-"), ("signal", "fitted"), strict=False):
        axes.plot(along, values[part], style, ms=4, lw=1, label=legend)
    axes.set(xlabel=label, title=name)
    axes.ticklabel_format(scilimits=(-2, 3))
    axes.legend(frameon=False)
