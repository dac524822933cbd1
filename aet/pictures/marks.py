"""A picture of a mesh's electrodes with their numbers, and of its regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from aet.base.arrays import Array, Indices
from aet.geometry.marks import CellFinder
from aet.geometry.mesh import Mesh
from aet.geometry.patches import Axis, centres
from aet.geometry.raster import PIXELS, Raster, rasters
from aet.pictures.fields import AXIS_NAMES, plain

_PALETTE: Any = colormaps["tab20"]
# Its strong shades come first.
_COLOURS = [*_PALETTE.colors[::2], *_PALETTE.colors[1::2]]
_NUMBER: dict[str, Any] = {"ha": "center", "va": "center", "size": 8, "zorder": 5}
_BOX = {"fc": "w", "ec": "none", "pad": 0.8, "alpha": 0.85}


def marked_parts(mesh: Mesh, electrodes: Sequence[Indices], owners: Indices, names: Sequence[str]) -> Figure:
    """A row of panels.

    Args:
        mesh: The mesh.
        electrodes: The facets of each electrode, if there are any.
        owners: Each cell's region, as a place in `names`, or -1.
        names: Those of the regions, if there are any.
    """
    views = rasters(mesh) if names else []
    for_electrodes = mesh.dimension - 1 if electrodes else 0
    columns = for_electrodes + len(views)
    figure = Figure(figsize=(4.2 * columns + 2 * bool(names), 4.2), layout="constrained")
    if for_electrodes == 1:
        _in_the_plane(figure.add_subplot(1, columns, 1), mesh, electrodes)
    elif for_electrodes == 2:
        _in_space(figure.add_subplot(1, columns, 1, projection="3d", computed_zorder=False), mesh, electrodes)
        _unrolled(figure.add_subplot(1, columns, 2), mesh, electrodes)
    for column, view in enumerate(views, for_electrodes + 1):
        _regions(figure.add_subplot(1, columns, column), view, mesh, owners)
    if names:
        patches = [Patch(color=colour) for colour in _COLOURS[: len(names)]]
        labels = [plain(name[:30]) for name in names[: len(patches)]]
        title = f"{len(patches)} of {len(names)} regions" if len(names) > len(patches) else "regions"
        figure.legend(patches, labels, loc="outside right upper", title=title, fontsize=8, frameon=False)
    return figure


def _in_the_plane(axes: Axes, mesh: Mesh, electrodes: Sequence[Indices]) -> None:
    axes.add_collection(LineCollection(list(mesh.points[mesh.boundary]), colors="0.6", linewidths=1))
    for number, (facets, place) in enumerate(zip(electrodes, centres(mesh, electrodes), strict=True), 1):
        axes.add_collection(LineCollection(list(mesh.points[facets]), colors="red", linewidths=3))
        outward = (place - mesh.centre) / (np.linalg.norm(place - mesh.centre) or 1)
        x, y = place + 0.05 * mesh.extent * outward
        axes.text(x, y, str(number), **_NUMBER)
    axes.margins(0.1)
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    axes.set(
        aspect="equal", xlabel=AXIS_NAMES[0], ylabel=AXIS_NAMES[1], title=f"{len(electrodes)} electrodes"
    )


def _in_space(axes: Any, mesh: Mesh, electrodes: Sequence[Indices]) -> None:
    """Those on the far side are paler, and have their numbers in the unrolled view only."""
    axes.view_init(elev=25, azim=-50)
    toward_viewer = np.array([np.cos(np.radians(-50)), np.sin(np.radians(-50)), np.tan(np.radians(25))])
    surface = mesh.points[mesh.boundary]
    axes.add_collection3d(Poly3DCollection(surface, facecolors="0.5", alpha=0.12, antialiased=False))
    for number, (facets, place) in enumerate(zip(electrodes, centres(mesh, electrodes), strict=True), 1):
        is_near = (place - mesh.centre) @ toward_viewer > 0
        colour = "red" if is_near else "mistyrose"
        patch = Poly3DCollection(
            mesh.points[facets], facecolors=colour, edgecolors=colour, zorder=2 + is_near
        )
        axes.add_collection3d(patch)
        if is_near:
            axes.text(*place, str(number), bbox=_BOX, **_NUMBER)
    limits = np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2], title=f"{len(electrodes)} electrodes")
    axes.set(xlabel=AXIS_NAMES[0], ylabel=AXIS_NAMES[1], zlabel=AXIS_NAMES[2])
    axes.set_box_aspect(np.ptp(limits, axis=1), zoom=0.75)
    axes.locator_params(nbins=3)


def _unrolled(axes: Axes, mesh: Mesh, electrodes: Sequence[Indices]) -> None:
    axis = Axis.of(mesh, electrodes)

    def heights(points: Array) -> Array:
        return points @ axis.frame[2]

    for number, (facets, place) in enumerate(zip(electrodes, centres(mesh, electrodes), strict=True), 1):
        corners = mesh.points[facets]
        middle = (np.degrees(axis.angles(place)) + 1) % 360 - 1
        angles = middle + (np.degrees(axis.angles(corners)) - middle + 180) % 360 - 180
        axes.add_collection(PolyCollection(list(np.stack([angles, heights(corners)], axis=2)), color="red"))
        axes.text(middle, float(heights(place)), str(number), bbox=_BOX, **_NUMBER)
    along = np.abs(axis.frame[2])
    name = AXIS_NAMES[along.argmax()] if along.max() == 1 else "the axis"
    axes.autoscale_view()
    axes.set(ylim=(heights(mesh.points).min(), heights(mesh.points).max()), xticks=range(0, 361, 90))
    axes.set(xlabel=f"angle about {name}, in degrees", ylabel=f"height along {name}", title="unrolled")


def _regions(axes: Axes, view: Raster, mesh: Mesh, owners: Indices) -> None:
    corners = view.interpolation.indices.reshape(PIXELS**2, -1)
    in_pixels = owners[CellFinder(mesh)(corners)]
    colours = np.where(in_pixels < 0, len(_COLOURS), in_pixels % len(_COLOURS))
    image = np.ma.array(colours, mask=~view.inside).reshape(PIXELS, PIXELS)
    palette = ListedColormap([*_COLOURS, "0.9"])
    axes.imshow(
        image,
        palette,
        vmin=0,
        vmax=len(_COLOURS),
        origin="lower",
        extent=view.limits,
        interpolation="nearest",
    )
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    title = "regions" if mesh.dimension == 2 else "regions, through the centre"
    axes.set(xlabel=AXIS_NAMES[view.axes[0]], ylabel=AXIS_NAMES[view.axes[1]], title=title)
