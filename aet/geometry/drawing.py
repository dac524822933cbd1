"""Pictures of nodal fields."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.geometry.raster import Raster, rasters

AXIS_NAMES = ("x₁", "x₂", "x₃")


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def draw_field(axes: Axes, raster: Raster, field: Array, norm: Normalize, cmap: str = "viridis") -> AxesImage:
    axes.set(xlabel=AXIS_NAMES[raster.axes[0]], ylabel=AXIS_NAMES[raster.axes[1]])
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    image = axes.imshow(raster.image(field), origin="lower", extent=raster.limits, norm=norm, cmap=cmap)
    left, right, bottom, top = raster.limits
    margin = 0.03 * (right - left)
    axes.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin))
    return image


def draw_arc(axes: Axes, mesh: Mesh, currents: Array) -> None:
    """Mark in red the part of the boundary that carries current, unless all of it does."""
    if mesh.dimension != 2:
        return
    driven = (currents != 0).any(axis=0)[mesh.boundary].any(axis=1)
    if not driven.all():
        segments = list(mesh.points[mesh.boundary[driven]])
        arc = LineCollection(segments, colors="red", linewidths=2, capstyle="round", clip_on=False, zorder=3)
        axes.add_collection(arc, autolim=False)


def comparison(mesh: Mesh, currents: Array, sigma: Array, truth: Array | None, title: str) -> Figure:
    """Truth, reconstruction and error side by side, with a row for each slice."""
    fields = {"reconstruction": sigma} if truth is None else {"truth": truth, "reconstruction": sigma}
    scale = Normalize(min(map(np.min, fields.values())), max(map(np.max, fields.values())))
    panels = [(name, field, scale, "viridis") for name, field in fields.items()]
    if truth is not None:
        error = np.abs(sigma - truth)
        panels.append(("absolute error", error, Normalize(0, error.max() or 1), "magma"))
    views = rasters(mesh)
    width, height = 4.4 * len(panels), 3.6 * len(views) + 0.4
    figure = Figure(figsize=(width, height))
    # Fixed margins: a layout engine would double the cost of every run's picture.
    for row, raster in enumerate(views):
        for column, (name, field, norm, cmap) in enumerate(panels):
            left, bottom = (4.4 * column + 0.8) / width, (3.6 * (len(views) - 1 - row) + 0.55) / height
            axes = figure.add_axes((left, bottom, 2.7 / width, 2.7 / height))
            bar = figure.add_axes((left + 2.8 / width, bottom, 0.12 / width, 2.7 / height))
            figure.colorbar(draw_field(axes, raster, field, norm, cmap), cax=bar)
            draw_arc(axes, mesh, currents)
            axes.set_title(name, y=1.0)
    figure.suptitle(plain(title), y=1 - 0.1 / height)
    return figure
