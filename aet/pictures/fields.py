"""Pictures of nodal fields."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from aet.base.arrays import Array, Indices
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh
from aet.geometry.raster import Raster, rasters
from aet.pictures.uncertainty import HATCH_NOTE, MAP_COLOURS, MAP_NAME, map_scale

AXIS_NAMES = ("x₁", "x₂", "x₃")


class Panel(NamedTuple):
    """A nodal field with its scale and colour map. It is hatched where an `uncertainty` is large."""

    name: str
    field: Array
    scale: Normalize
    colours: str
    uncertainty: Array | None = None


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


def draw_drive(axes: Axes, raster: Raster, mesh: Mesh, drive: Drive) -> None:
    """Mark in red the part of the boundary that is driven, unless all of it is.

    In a slice, those are the electrodes that it cuts. A ring stands for each of the others.
    """
    points = mesh.points[:, raster.axes]
    facets: list[Indices] = []
    if mesh.dimension == 3:
        depths = mesh.relative(mesh.points)[:, 3 - sum(raster.axes)]
        for electrode in drive.electrodes(mesh):
            is_cut = (depths[electrode].min(axis=1) <= 0) & (depths[electrode].max(axis=1) >= 0)
            facets.extend(electrode[is_cut])
            if not is_cut.any():
                x, y = points[electrode].mean(axis=(0, 1))
                axes.plot(x, y, "ro", mfc="none", ms=4)
    elif len(driven := drive.driven_facets(mesh)) < len(mesh.boundary):
        facets.extend(driven)
    if facets:
        lines = [points[facet] for facet in facets]
        marks = LineCollection(lines, zorder=3, colors="red", linewidths=2, capstyle="round", clip_on=False)
        axes.add_collection(marks, autolim=False)


def sigma_range(sigma: Array, truth: Array | None) -> tuple[float, float]:
    """The ends of σ's scale. They depend on the truth alone, so that its reconstructions compare by eye."""
    if truth is None:
        return sigma.min(), sigma.max()
    low, high = truth.min(), truth.max()
    # A uniform truth has no range, so it gets a tenth of its value to either side.
    return (0.9 * low, 1.1 * high) if math.isclose(low, high) else (low, high)


def comparison(sigma: Array, truth: Array | None) -> list[Panel]:
    """Truth, reconstruction and error."""
    low, high = sigma_range(sigma, truth)
    reconstruction = Panel("reconstruction", sigma, Normalize(low, high), "viridis")
    if truth is None:
        return [reconstruction]
    half_a_jump = (high - low) / 2  # the error at a blurred edge
    error = Panel("absolute error", np.abs(sigma - truth), Normalize(0, half_a_jump), "magma")
    return [reconstruction._replace(name="truth", field=truth), reconstruction, error]


def with_map(panels: list[Panel], uncertainty: Array | None) -> list[Panel]:
    """With the reconstruction hatched, and the map as the last panel, if there is one."""
    if uncertainty is None:
        return panels
    hatched = [
        each._replace(name=f"{each.name} ({HATCH_NOTE})", uncertainty=uncertainty)
        if each.name == "reconstruction"
        else each
        for each in panels
    ]
    # A known σ has no deviation, which a logarithmic scale would leave blank.
    return [*hatched, Panel(MAP_NAME, uncertainty.clip(1e-6), map_scale(), MAP_COLOURS)]


def row_name(variable: str, row: int) -> str:
    """Of a row, counted from 0, of the data that a file names `variable`."""
    return f"H{row + 1}" if variable == "power_density" else f"row {row + 1}"


def unexplained(sigma: Array, data: Array, fitted: Array, variable: str) -> list[Panel]:
    """The reconstruction, and for the row that fits worst its data, their fit and the difference."""
    worst = int(np.argmax(np.nansum(np.abs(data - fitted), axis=1) / np.nansum(np.abs(data), axis=1)))
    left = data[worst] - fitted[worst]
    scale, colours = data_colours(data[worst])
    name = row_name(variable, worst)
    reach = float(np.nanpercentile(np.abs(left), 99)) or 1.0
    return [
        *comparison(sigma, truth=None),
        Panel(f"data {name}" + (", which fit worst" if len(data) > 1 else ""), data[worst], scale, colours),
        Panel(f"fitted {name}", fitted[worst], scale, colours),
        Panel("data − fitted", left, Normalize(-reach, reach), "RdBu_r"),
    ]


def as_understood(mesh: Mesh, drive: Drive, data: Array, variable: str, title: str) -> Figure:
    """The mesh, the first patterns and the first rows of the data. What is missing or left out is grey."""
    count = min(max(len(drive), len(data)), 4)
    view = rasters(mesh)[0]
    currents = drive.at_nodes()
    data = np.where(drive.modelled(mesh), data, np.nan)
    figure = Figure(figsize=(3.9 * (count + 1), 6.8), layout="constrained")
    panels = figure.subplots(2, count + 1, squeeze=False)
    rim = np.unique(mesh.boundary)
    if mesh.dimension == 3:  # as seen from above
        rim = rim[np.argsort(mesh.points[rim, 2])][len(rim) // 2 :]
    shown = mesh.cells if mesh.dimension == 2 else mesh.boundary
    panels[0, 0].triplot(*mesh.points.T[:2], shown, color="0.3", lw=min(0.5, 15 / len(shown) ** 0.5))
    if drive.electrodes(mesh):
        draw_drive(panels[0, 0], view, mesh, drive)
    elif mesh.dimension == 2:
        panels[0, 0].add_collection(LineCollection(list(mesh.points[mesh.boundary]), colors="red"))
    panels[0, 0].set_title(f"mesh of {len(mesh.points):,} nodes")
    panels[1, 0].remove()
    for number, above in enumerate(panels[0, 1 : len(drive) + 1]):
        peak = np.abs(currents[number]).max()
        x, y = mesh.points[rim, :2].T
        dots = above.scatter(x, y, s=12, c=currents[number, rim], cmap="coolwarm", vmin=-peak, vmax=peak)
        figure.colorbar(dots, ax=above)
        above.set_title(drive.caption(f"{number + 1} of {len(drive)}"))
    for number, below in enumerate(panels[1, 1 : len(data) + 1]):
        draw_field(below, view, np.ones(len(mesh.points)), Normalize(0, 3), "Greys")
        scale, colours = data_colours(data[number])
        figure.colorbar(draw_field(below, view, data[number], scale, colours), ax=below)
        below.set_title(f"data {row_name(variable, number)}")
    for unused in [*panels[0, len(drive) + 1 :], *panels[1, len(data) + 1 :]]:
        unused.set_axis_off()
    for axes in panels[0]:
        axes.set(aspect="equal", xlabel=AXIS_NAMES[0], ylabel=AXIS_NAMES[1])
        axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    figure.suptitle(plain(title))
    return figure


def data_colours(field: Array) -> tuple[Normalize, str]:
    """A scale that leaves out the extremes, and its colour map. Data of either sign get one centred on 0."""
    low, first_quartile, last_quartile, high = np.nanpercentile(field, [0.5, 25, 75, 99.5])
    if first_quartile < 0 < last_quartile:
        reach = max(-low, high)
        return Normalize(-reach, reach), "RdBu_r"
    return Normalize(low, high), "magma"
