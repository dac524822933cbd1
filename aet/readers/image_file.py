"""Pictures and arrays, by their endings."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.errors import InputError, require
from aet.base.limits import MAX_PIXELS, refuse_above
from aet.readers.arrays import variables
from aet.readers.delimited import read_grid
from aet.readers.grid import Grid

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(path: Path, variable: str | None, index: int | None) -> Grid:
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("png", "jpg", "jpeg", "tif", "tiff"):
        grid = _picture(path, index)
    elif suffix == "nii":
        grid = _nifti(path, index)
    elif suffix in ("npy", "mat", "npz"):
        grid = _plane(_variable(path, None if suffix == "npy" else variable))
    elif suffix in ("csv", "tsv", "txt"):
        grid = _plane(read_grid(path))
    else:
        raise InputError(
            "a phantom's file must be PNG, JPEG, TIFF, NPY, NPZ, MAT, CSV or NIfTI, and end accordingly"
        )
    if np.isinf(grid.values).any():
        row, column = np.argwhere(np.isinf(grid.values))[0] + 1
        raise InputError(f"the value in row {row}, column {column} is not finite")
    if np.isnan(grid.values).all() or not grid.opacity.any():
        raise InputError("every pixel is transparent or missing")
    return grid


def _plane(array: Any, aspect: float = 1.0) -> Grid:
    plane = np.squeeze(array)
    if plane.ndim != 2 or plane.size == 0:
        raise InputError(f"the array must have two dimensions, not the shape {array.shape}")
    return Grid(plane.astype(float), aspect)


def _variable(path: Path, wanted: str | None) -> Any:
    with variables(path) as found:
        named = [each for each in found if wanted in (None, each.name)]
        named = named or [each for each in found if each.field == wanted]
        planes = [each for each in named if each.is_numeric and sum(n > 1 for n in each.shape) == 2]
        if len(planes or named) != 1:
            listed = ", ".join(each.name for each in planes) or "none"
            raise InputError(f"phantom.variable must name one 2D array; {wanted!r} matches {listed}")
        return (planes or named)[0].read(MAX_PIXELS)


def _picture(path: Path, page: int | None) -> Grid:
    with path.open("rb") as file:
        head = file.read(26)
    if head.startswith(_TIFF_MARKS):
        from aet.readers.tiff_file import read_tiff

        return read_tiff(path, page)
    from PIL import Image, ImageOps

    require(not page, "phantom.slice", "a page from 0 to 0", page)
    # Pillow's own guard against huge pictures is looser than the limit here.
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        try:
            with Image.open(path, formats=["PNG", "JPEG"]) as opened:
                refuse_above(MAX_PIXELS, opened.width * opened.height, "pixels")
                opened.verify()
        except Image.DecompressionBombError:
            raise InputError(f"too many pixels; the limit is {MAX_PIXELS:,}") from None
    if opened.format == "PNG" and head[24] == 16 and head[25]:  # Pillow keeps 8 bits of each colour
        import imagecodecs

        pixels = imagecodecs.png_decode(path.read_bytes())
    else:
        with Image.open(path) as opened:
            picture = ImageOps.exif_transpose(opened)
        if picture.mode.startswith("I") or (picture.mode == "L" and not picture.has_transparency_data):
            return Grid(np.asarray(picture, dtype=float), is_picture=True)
        pixels = np.asarray(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))
        if picture.mode in ("P", "1"):
            alpha = pixels[..., 3] if pixels.shape[2] == 4 else None
            return Grid.of_channels(pixels[..., :3], alpha, np.asarray(picture).astype(int))
    has_alpha = pixels.shape[2] % 2 == 0
    return Grid.of_channels(pixels[..., :-1], pixels[..., -1]) if has_alpha else Grid.of_channels(pixels)


def _nifti(path: Path, index: int | None) -> Grid:
    """An axial slice, counted from the feet, with the subject's front at the top and right on the right."""
    import nibabel

    volume = nibabel.load(path)
    shape = (*volume.shape, 1)[:3]
    if np.prod(volume.shape[3:]) > 1:
        raise InputError(f"it holds several volumes (shape {volume.shape}); save one of them")
    if volume.get_data_dtype().kind not in "biuf":
        raise InputError("complex and RGB voxels are not supported")
    refuse_above(8 * MAX_PIXELS, np.prod(shape, dtype=float), "voxels")
    volume = nibabel.Nifti1Image(np.asanyarray(volume.dataobj).reshape(shape), volume.affine, volume.header)
    volume = nibabel.as_closest_canonical(volume)
    # A file that holds a single slice may lie in any plane.
    axis = volume.shape.index(1) if 1 in volume.shape else 2
    index = volume.shape[axis] // 2 if index is None else index
    require(0 <= index < volume.shape[axis], "phantom.slice", f"from 0 to {volume.shape[axis] - 1}", index)
    width, height = np.delete(np.linalg.norm(volume.affine[:3, :3], axis=0), axis)
    return _plane(np.rot90(np.take(np.asanyarray(volume.dataobj), index, axis)), float(height / width))
