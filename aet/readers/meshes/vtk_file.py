"""VTK's XML files, whole or in the pieces that DOLFINx writes, and its legacy format."""

import re
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np

from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.scratch import scratch_folder
from aet.base.text import reading
from aet.readers.companions import pieces
from aet.readers.meshes.elements import Elements, check_counts, mapped, through_meshio, unsupported


def read_vtu(path: Path, is_piece: bool = False) -> Elements:
    with mapped(path) as content, scratch_folder() as scratch:
        check_counts(content, rb'NumberOfPoints="\s*(\d+)', rb'NumberOfCells="\s*(\d+)')
        if compressor := re.search(rb'compressor="vtk(?!ZLib|LZMA)(\w+)', content[:2000]):
            raise unsupported(f"arrays, packed by vtk{compressor[1].decode()},", "zlib or no compression")
        if len(re.findall(rb"<Piece\s", content)) > 1:
            raise unsupported("several pieces in one file", "ParaView's Merge Blocks before saving")
        ghosts = re.search(rb'Name="vtkGhostType"[^>]*RangeMax="1"[^>]*>[0\s]*1', content) is not None
        if ghosts and not is_piece:
            warn_of_input(
                "%s is one rank's piece of a mesh; for the whole, give the .pvtu or .pvd file", path
            )
        # meshio refuses the later versions, whose meshes are the same.
        if later := re.search(rb'(<VTKFile[^>]* version=")[2-9]\.\d+', content[:2000]):
            path = scratch / path.name
            path.write_bytes(content[: later.end(1)] + b"1.0" + content[later.end() :])
        return through_meshio(meshio.vtu.read, path)


def read_pieces(path: Path) -> Elements:
    """Of a .pvtu file, or of the first step of a .pvd file. Pieces share the nodes that have equal places."""
    parts = []
    for piece in (each for each in pieces(path) if each.suffix.lower() != ".pvtu"):
        with reading(piece):
            parts.append(read_vtu(piece, is_piece=True))
    if not parts:
        raise InputError("it names no VTU file")
    if len(parts) == 1:
        return parts[0]
    points, merged = np.unique(np.concatenate([part.points for part in parts]), axis=0, return_inverse=True)
    firsts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    blocks = []
    marks = []
    for part, first in zip(parts, firsts, strict=True):
        blocks += [(dimension, merged[cells + first]) for dimension, cells in part.blocks]
        marks += [replace(each, corners=merged[each.corners + first]) for each in part.marks]
    return Elements(points, blocks, marks)


def read_legacy_vtk(path: Path) -> Elements:
    with mapped(path) as content:
        check_counts(content, rb"\nPOINTS +(\d+)", rb"\nCELLS +(\d+)")
        kind = re.search(rb"\nDATASET +(\w+)\s", content[:2000])
        if kind and kind[1].upper() != b"UNSTRUCTURED_GRID":
            raise unsupported(f"{kind[1].decode()} data", "an unstructured grid")
        if b"\nASCII" in content[:2000] and not content[-1:].isspace():
            raise InputError(
                "it may be truncated, as its last line does not end; if it is whole, add a line end"
            )
        declared = re.search(rb"\nCELL_TYPES +(\d+)\s", content)
        if not declared or len(content) - declared.end() < 2 * int(declared[1]):
            raise InputError("truncated: it lacks some of its CELL_TYPES")
    return through_meshio(meshio.vtk.read, path)
