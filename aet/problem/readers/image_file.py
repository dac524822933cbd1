"""Pictures and arrays as grids of values whose row 0 is the top."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError, require
from aet.base.limits import MAX_PIXELS, refuse_above
from aet.problem.readers.arrays import read_arrays, read_npy
from aet.problem.readers.delimited import read_grid

_LUMINANCE = (0.299, 0.587, 0.114)


@dataclass(frozen=True, eq=False)
class Grid:
    """values: for a picture, its brightness. codes: its palette indices or 0xRRGGBB colours."""

    values: Array
    aspect: float = 1.0
    is_picture: bool = False
    opacity: Array = field(default_factory=lambda: np.ones((1, 1)))
    codes: Indices | None = None
    is_colour: bool = False

    def brightness(self) -> Array:
        """From 0 at the lowest visible value to 1 at the highest. Transparent pixels count as lowest."""
        visible = self.values[np.broadcast_to(self.opacity > 0, self.values.shape)]
        if np.ptp(visible) == 0 and np.ptp(self.opacity) > 0:  # one colour on a transparent ground
            return self.opacity
        return np.asarray(self.opacity * (self.values - visible.min()) / (np.ptp(visible) or 1))

    def labels(self) -> tuple[list[str], Indices]:
        """The labels that occur, and each pixel's place among them."""
        codes = np.where(self.opacity > 0, self.values if self.codes is None else self.codes, -np.inf)
        found, places = np.unique(codes, return_inverse=True)
        names = [
            "transparent" if code == -np.inf else f"#{int(code):06x}" if self.is_colour else label_name(code)
            for code in found
        ]
        return names, places.reshape(codes.shape)


def label_name(label: Any) -> str:
    """1, "1" and 1.0 are one label."""
    try:
        return f"{float(label):.7g}"
    except ValueError:
        return str(label).strip().lower()


def read_image(path: Path, variable: str | None, index: int | None) -> Grid:
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("png", "jpg", "jpeg", "tif", "tiff"):
        grid = _picture(path, index)
    elif suffix == "nii":
        grid = _nifti(path, index)
    elif suffix == "npy":
        grid = _plane(read_npy(path.open("rb"), "the array", MAX_PIXELS))
    elif suffix in ("mat", "npz"):
        grid = _plane(_variable(path, variable))
    elif suffix in ("csv", "tsv", "txt"):
        grid = _plane(read_grid(path))
    else:
        raise InputError(
            "a phantom's file must be PNG, JPEG, TIFF, NPY, NPZ, MAT, CSV or NIfTI, and end accordingly"
        )
    if not np.isfinite(grid.values).all():
        row, column = np.argwhere(~np.isfinite(grid.values))[0] + 1
        raise InputError(f"the value in row {row}, column {column} is missing or not finite")
    if not grid.opacity.any():
        raise InputError("every pixel is transparent")
    return grid


def _plane(array: Any, aspect: float = 1.0) -> Grid:
    plane = np.squeeze(array)
    if plane.ndim != 2 or plane.size == 0:
        raise InputError(f"the array must have two dimensions, not the shape {array.shape}")
    return Grid(plane.astype(float), aspect)


def _variable(path: Path, variable: str | None) -> Any:
    arrays = read_arrays(path, lambda name: variable in (None, name), MAX_PIXELS)
    planes = [name for name, array in arrays.items() if np.squeeze(array).ndim == 2]
    if len(planes) != 1:
        raise InputError(
            f"phantom.variable must name one 2D array; {variable!r} matches {', '.join(planes) or 'none'}"
        )
    return arrays[planes[0]]


def _picture(path: Path, page: int | None) -> Grid:
    from PIL import Image, ImageOps

    # Pillow's own guard against huge pictures is looser than the limit here.
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        try:
            with Image.open(path, formats=["PNG", "JPEG", "TIFF"]) as opened:
                refuse_above(MAX_PIXELS, opened.width * opened.height, "pixels")
                opened.verify()
        except Image.DecompressionBombError:
            raise InputError(f"too many pixels; the limit is {MAX_PIXELS:,}") from None
    with Image.open(path) as opened:
        pages = getattr(opened, "n_frames", 1) if opened.format == "TIFF" else 1
        require(
            (page or 0) in range(pages) and (pages == 1 or page is not None),
            "phantom.slice",
            f"a page from 0 to {pages - 1}",
            page,
        )
        opened.seek(page or 0)
        refuse_above(MAX_PIXELS, opened.width * opened.height, "pixels")
        picture = ImageOps.exif_transpose(opened)
    if picture.mode == "F" or picture.mode.startswith("I"):
        return Grid(np.asarray(picture, dtype=float), is_picture=picture.mode != "F")
    pixels = np.asarray(picture.convert("RGBA"))
    colours, opacity = pixels[..., :3], pixels[..., 3] / 255
    is_grey = bool((colours == colours[..., :1]).all())
    values = colours[..., 0].astype(float) if is_grey else colours @ np.array(_LUMINANCE)
    if picture.mode in ("P", "1"):
        return Grid(values, 1.0, True, opacity, np.asarray(picture).astype(int))
    return Grid(
        values, 1.0, True, opacity, None if is_grey else colours @ np.array([2**16, 2**8, 1]), not is_grey
    )


def _nifti(path: Path, index: int | None) -> Grid:
    """An axial slice, counted from the feet, with the subject's front at the top and right on the right."""
    import nibabel

    volume = nibabel.load(path)
    shape = (*volume.shape, 1)[:3]
    if np.prod(volume.shape[3:]) > 1:
        raise InputError(f"it holds several volumes (shape {volume.shape}); save one of them")
    refuse_above(8 * MAX_PIXELS, np.prod(shape, dtype=float), "voxels")
    volume = nibabel.Nifti1Image(np.asanyarray(volume.dataobj).reshape(shape), volume.affine, volume.header)
    volume = nibabel.as_closest_canonical(volume)
    # A file that holds a single slice may lie in any plane.
    axis = volume.shape.index(1) if 1 in volume.shape else 2
    index = volume.shape[axis] // 2 if index is None else index
    require(0 <= index < volume.shape[axis], "phantom.slice", f"from 0 to {volume.shape[axis] - 1}", index)
    width, height = np.delete(np.linalg.norm(volume.affine[:3, :3], axis=0), axis)
    return _plane(np.rot90(np.take(np.asanyarray(volume.dataobj), index, axis)), float(height / width))
