"""aet check: what a run would understand, without its reconstruction."""

import argparse
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from aet.base.errors import require
from aet.base.files import atomic
from aet.base.scratch import scratch_folder
from aet.base.text import listed, rough_percent
from aet.cli.arguments import add_config_arguments, application
from aet.cli.progress import progress
from aet.data.dataset import DATA_VARIABLES
from aet.data.drives.kinds import read_drive
from aet.geometry.mesh import Mesh
from aet.geometry.scattered import box
from aet.launch.execute import write_data
from aet.pictures.fields import as_understood
from aet.pictures.marks import marked_parts
from aet.pictures.signals import with_signals


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet check", description="Give the warnings and refusals of aet run without its solve, and a picture."
    )
    add_config_arguments(parser)
    parser.add_argument("--output", "-o", type=Path, default=Path("check.png"), help="default: check.png")
    args = parser.parse_intermixed_args(arguments)
    require(args.output.suffix.lower() == ".png", "--output", "a file ending in .png", str(args.output))
    with scratch_folder() as scratch:
        with progress() as display:
            run = application(args, display).compose()
            is_input = args.output.exists() and any(args.output.samefile(path) for path, *_ in run.stamps)
            require(not is_input, "--output", "another file than the run's input", str(args.output))
            if not write_data(run, scratch / "data.npz", display, check=True):
                return 1
        with np.load(scratch / "data.npz") as stored:
            data = dict(stored)
    mesh = Mesh(data["points"], data["cells"])
    variable = next(name for name in DATA_VARIABLES if name in data)
    with atomic(args.output) as picture:
        _stacked(_figures(mesh, data, variable, run.config.choices["phantom"])).save(picture, "PNG")
    print(_described(mesh, data, variable), f"picture: {args.output}", sep="\n")
    return 0


def _figures(mesh: Mesh, data: dict[str, Any], variable: str, title: str) -> Iterator[Figure]:
    drive = read_drive(mesh, data)
    if variable == "signals":
        yield with_signals(mesh, data, [], title)
    else:
        yield as_understood(mesh, drive, data[variable], variable, title)
    electrodes = drive.electrodes(mesh)
    regions = data["region_names"].tolist()
    if electrodes or regions:
        yield marked_parts(mesh, electrodes, data["cell_regions"], regions)


def _stacked(figures: Iterable[Figure]) -> Image.Image:
    images = []
    for figure in figures:
        content = io.BytesIO()
        figure.savefig(content, dpi=100, format="png")
        images.append(Image.open(content))
    size = max(each.width for each in images), sum(each.height for each in images)
    sheet = Image.new("RGB", size, "white")
    top = 0
    for image in images:
        sheet.paste(image, (0, top))
        top += image.height
    return sheet


def _described(mesh: Mesh, data: dict[str, Any], variable: str) -> str:
    cells, size = ("triangles", "area") if mesh.dimension == 2 else ("tetrahedra", "volume")
    values = data[variable]
    shape = "" if variable == "power_density" else f"{variable} of the shape {values.shape}, "
    regions = [f"regions: {listed(data['region_names'])}"] if len(data["region_names"]) else []
    known = []
    if "sigma_known" in data:
        known.append(f"σ is known at {rough_percent(np.isfinite(data['sigma_known']).mean())} of the nodes")
    if "known_rim" in data:
        known.append(f"σ is held at the background within {data['known_rim']:g} extents of the boundary")
    return "\n".join(
        [
            f"mesh: {len(mesh.points):,} nodes and {len(mesh.cells):,} {cells} in {box(mesh.points)}; "
            f"{size} {mesh.volumes.sum():.4g}, boundary {mesh.boundary_weights.sum():.4g}",
            *regions,
            *data["remarks"],
            f"drive: {read_drive(mesh, data).describe(mesh)}",
            f"data: {shape}from {np.nanmin(values):.3g} to {np.nanmax(values):.3g}, "
            f"with {rough_percent(np.isnan(values).mean())} missing",
            f"noise level {rough_percent(data['noise_level'])}, "
            f"model error {rough_percent(data['model_error'].max())}, background {data['background']:.4g}",
            *known,
        ]
    )
