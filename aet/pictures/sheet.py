"""The figure of one run's fields."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from imagecodecs import PNG, png_encode
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh
from aet.geometry.raster import rasters
from aet.pictures.fields import Panel, draw_drive, draw_field, plain
from aet.pictures.uncertainty import hatch


class Sheet:
    """Panels side by side, with a row for each slice. Axes are slow to make, so it may show several runs."""

    def __init__(self, mesh: Mesh, drive: Drive, columns: int) -> None:
        views = rasters(mesh)
        width = 4.4 * columns
        height = 3.6 * len(views) + 0.4
        self._figure = Figure(figsize=(width, height))
        self._images = []
        self._bars: list[Axes] = []
        self._with_legends: tuple[object, Any] = (None, None)
        self._title = self._figure.suptitle("", y=1 - 0.1 / height)
        # Fixed margins: a layout engine would double the cost of every run's picture.
        for row, raster in enumerate(views):
            for column in range(columns):
                left = (4.4 * column + 0.8) / width
                bottom = (3.6 * (len(views) - 1 - row) + 0.55) / height
                axes = self._figure.add_axes((left, bottom, 2.7 / width, 2.7 / height))
                bar = self._figure.add_axes((left + 2.8 / width, bottom, 0.12 / width, 2.7 / height))
                image = draw_field(axes, raster, np.zeros(len(mesh.points)), Normalize(0, 1))
                # The raster has about the panel's pixels, so smoothing it would only cost time.
                image.set(interpolation="nearest", interpolation_stage="data")
                self._figure.colorbar(image, cax=bar, extend="both")
                draw_drive(axes, raster, mesh, drive)
                self._images.append((column, raster, axes, image))
                self._bars.append(bar)

    def show(self, panels: list[Panel], title: str) -> Figure:
        self._title.set_text(plain(title))
        for column, raster, axes, image in self._images:
            name, field, norm, cmap, uncertainty = panels[column]
            image.set_data(raster.image(field))
            if image.get_cmap().name != cmap:
                image.set_cmap(cmap)
            if _ends(image.norm) != _ends(norm):
                image.set_norm(type(norm)(norm.vmin, norm.vmax))
            if uncertainty is not None:
                hatch(axes, raster, uncertainty)
            axes.set_title(name, y=1.0)
        return self._figure

    def save(self, panels: list[Panel], title: str, path: Path) -> None:
        """As a PNG of what `show` gives. The sheet then serves for saving alone."""
        canvas, background = self._background
        self.show(panels, title)
        # The runs of one phantom share their legends: the colour bars and headings, which are slow to draw.
        legends = [(panel.name, _ends(panel.scale), panel.colours) for panel in panels]
        if legends != self._with_legends[0]:
            canvas.restore_region(background)
            for bar in self._bars:
                self._figure.draw_artist(bar)
            for _, _, axes, _ in self._images:
                axes.title.set_visible(True)
                self._figure.draw_artist(axes.title)
                axes.title.set_visible(False)
            self._with_legends = legends, canvas.copy_from_bbox(self._figure.bbox)
        canvas.restore_region(self._with_legends[1])
        for artist in [*(axes for _, _, axes, _ in self._images), self._title]:
            self._figure.draw_artist(artist)
        # Pillow would try each of PNG's filters on each row, which takes as long as the drawing.
        path.write_bytes(png_encode(np.asarray(canvas.buffer_rgba()), level=1, filter=PNG.FILTER.NONE))

    @cached_property
    def _background(self) -> tuple[Any, Any]:
        """The coordinates' ticks and labels are the same in every run, so they are drawn once."""
        self._figure.set_dpi(100)
        canvas: Any = FigureCanvasAgg(self._figure)
        fixed: list[Any] = [self._figure.patch]
        for _, _, axes, _ in self._images:
            axes.apply_aspect()
            fixed += [axes.patch, axes.xaxis, axes.yaxis]
        for artist in fixed:
            artist.draw(canvas.get_renderer())
            artist.set_visible(False)
        return canvas, canvas.copy_from_bbox(self._figure.bbox)


def _ends(scale: Any) -> tuple[type, float | None, float | None]:
    return type(scale), scale.vmin, scale.vmax
