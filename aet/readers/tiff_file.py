"""TIFF files, through tifffile."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from aet.base.errors import InputError, first_line, require
from aet.base.limits import MAX_PIXELS, refuse_above
from aet.readers.grid import Grid

# What it would log is checked here.
logging.getLogger("tifffile").addFilter(lambda record: False)


def read_tiff(path: Path, number: int | None) -> Grid:
    with tifffile.TiffFile(path) as file:
        pages: Any = file.pages
        if not len(pages):
            raise InputError("truncated or damaged: it has no page")
        if len(pages) == 1 and (stack := file.series[0]).is_truncated:
            return _slice_of_stack(file, stack, number)
        alone = all(pages[k].is_reduced for k in range(1, len(pages)))  # but for thumbnails
        valid = (number or 0) in range(len(pages)) and (alone or number is not None)
        require(valid, "phantom.slice", f"a page from 0 to {len(pages) - 1}", number)
        page = pages[number or 0]
        _check_size(page)
        ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if not 0 < max(ends, default=0) <= path.stat().st_size:
            raise InputError("truncated: its pixels lie past its end")
        return _interpret(page, _samples(page))


def _slice_of_stack(file: Any, stack: Any, number: int | None) -> Grid:
    """ImageJ describes only the first slice of a large stack. The others follow it, uncompressed."""
    page = stack.keyframe
    _check_size(page)
    count = stack.size // page.size
    require(number in range(count), "phantom.slice", f"a page from 0 to {count - 1}", number)
    if stack.dataoffset is None or stack.dataoffset + stack.nbytes > file.filehandle.size:
        raise InputError("truncated: its pixels lie past its end")
    offset = stack.dataoffset + number * page.nbytes
    samples = file.filehandle.read_array(file.byteorder + page.dtype.char, page.size, offset)
    return _interpret(page, _as_image(page, samples.reshape(page.shaped)))


def _check_size(page: Any) -> None:
    refuse_above(MAX_PIXELS, page.imagewidth * page.imagelength, "pixels")
    refuse_above(4 * MAX_PIXELS, page.size, "samples")


def _samples(page: Any) -> Any:
    if page.imagedepth > 1 or page.dtype is None or page.dtype.kind == "c":
        raise InputError("a TIFF page of volumes, complex or odd-sized samples is not supported")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(
            f"its compression {_name(page.compression)} is not supported; use none, LZW or deflate"
        )
    try:
        samples = page.asarray(squeeze=False)
    except (NotImplementedError, ImportError) as error:
        raise InputError(f"this variant of TIFF is not supported ({first_line(error)})") from None
    return _as_image(page, samples)


def _as_image(page: Any, samples: Any) -> Any:
    """Rows, columns and channels, the right way up."""
    image = np.moveaxis(samples[:, 0], 0, 2).reshape(page.imagelength, page.imagewidth, -1)
    return _turned(image, page.tags.valueof("Orientation", 1))


def _turned(samples: Any, orientation: int) -> Any:
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    return samples


def _interpret(page: Any, samples: Any) -> Grid:
    meaning = page.photometric
    bits = page.bitspersample
    is_float = samples.dtype.kind == "f"
    extra = [*page.extrasamples]
    alphas = [k - len(extra) for k, kind in enumerate(extra) if kind != EXTRASAMPLE.UNSPECIFIED]
    alpha = samples[..., alphas[0]] if alphas else None
    if meaning == PHOTOMETRIC.PALETTE:
        indices = samples[..., 0].astype(int)
        return Grid.of_channels(page.colormap.T[indices], alpha, indices)
    if meaning == PHOTOMETRIC.RGB or (meaning == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG):
        return Grid.of_channels(samples[..., :3], alpha)
    if meaning == PHOTOMETRIC.SEPARATED and samples.dtype.kind == "u" and samples.shape[2] - len(extra) == 4:
        light = ~samples[..., :4]
        return Grid.of_channels(
            (light[..., :3] * (light[..., 3:] / (2**bits - 1))).astype(light.dtype), alpha
        )
    if meaning not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE):
        raise InputError(f"its colour space {_name(meaning)} is not supported; use grey, RGB or a palette")
    if samples.shape[2] > 1 + len(alphas):
        raise InputError(
            f"a TIFF page of {samples.shape[2]} grey channels is not supported; save one of them"
        )
    grey = samples[..., :1]
    if meaning == PHOTOMETRIC.MINISWHITE and not is_float:
        grey = _inverted(grey, bits)
    grid = Grid.of_channels(grey * (255 / (2**bits - 1)) if 1 < bits < 8 else grey, alpha)
    return replace(grid, is_picture=not is_float)


def _inverted(grey: Any, bits: int) -> Any:
    if bits > 32:  # a float could not tell the largest 64-bit integers apart
        return -1.0 * grey
    return 2**bits - 1 - grey if grey.dtype.kind == "u" else ~grey


def _name(code: Any) -> str:
    return str(getattr(code, "name", code))
