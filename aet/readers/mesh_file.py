"""Mesh files, by their endings."""

import codecs
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import meshio

from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_CELLS, MAX_TEXT_BYTES, refuse_above
from aet.base.text import reading
from aet.geometry.mesh import Mesh
from aet.readers.meshes.abaqus_file import read_abaqus
from aet.readers.meshes.check import checked_mesh
from aet.readers.meshes.eidors_file import read_eidors
from aet.readers.meshes.elements import Elements, check_counts, mapped, through_meshio
from aet.readers.meshes.gmsh_file import read_gmsh
from aet.readers.meshes.medit_file import read_medit
from aet.readers.meshes.netgen_file import read_netgen
from aet.readers.meshes.vtk_file import read_legacy_vtk, read_pieces, read_vtu
from aet.readers.meshes.xdmf_file import read_xdmf

_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_mesh(path: Path) -> Mesh:
    with reading(path):
        ending = next((ending for ending in _READERS if path.name.lower().endswith(ending)), None)
        if ending is None:
            raise InputError(f"a mesh file must end in one of {', '.join(_READERS)}")
        with path.open("rb") as file:
            head = file.read(2**16)
        if head.startswith(_BYTE_ORDER_MARKS) and ending in (".msh", ".ply", ".vtk", ".stl"):
            raise InputError(
                "it starts with a byte-order mark, which the format forbids; save it as plain ASCII"
            )
        if b"\0" not in head:
            refuse_above(MAX_TEXT_BYTES, path.stat().st_size, "bytes of text")
        elements = _READERS[ending](path)
        mesh, kept = checked_mesh(elements.points, elements.simplices(), path)
        return elements.marked(mesh, kept)


def _read_ply(path: Path) -> Elements:
    """meshio would hang on a header that does not end, and read a truncated body in part."""
    with mapped(path) as content:
        head = content[: 2**20]
        ends = content[-1:].isspace()
    check_counts(head, rb"element vertex (\d+)", rb"element face (\d+)")
    faces = re.search(rb"element face (\d+)", head)
    if not faces or not re.search(rb"^end_header\s", head, re.MULTILINE):
        raise InputError("truncated, or not a PLY file with faces")
    if b"format ascii" in head and not ends:
        raise InputError("it may be truncated, as its last line does not end; if it is whole, add a line end")
    elements = through_meshio(meshio.ply.read, path)
    if int(faces[1]) > sum(len(cells) for _, cells in elements.blocks):
        raise InputError(f"truncated: it declares {int(faces[1])} faces and holds fewer")
    return elements


def _read_dolfin(path: Path) -> Elements:
    with mapped(path) as content:
        check_counts(content, rb'<vertices size="(\d+)', rb'<cells size="(\d+)')
        has_marks = content.find(b"<mesh_value_collection") >= 0
    if has_marks or path.with_name(f"{path.stem}_facet_region.xml").exists():
        warn_of_input("%s: marks on facets are not read from DOLFIN XML; for electrodes, use XDMF", path)
    return through_meshio(meshio.dolfin.read, path)


def _read_stl(path: Path) -> Elements:
    with mapped(path) as content:
        declared = int.from_bytes(content[80:84], "little")
        if len(content) == 84 + 50 * declared:
            refuse_above(MAX_CELLS, declared, "cells")
        elif not re.search(rb"endsolid.*\s*$", content[-400:]):
            raise InputError(
                "truncated, or not an STL file: it neither ends in endsolid nor has its declared size"
            )
    return through_meshio(meshio.stl.read, path)


_READERS: dict[str, Callable[[Path], Elements]] = {
    ".msh": read_gmsh,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".vtu": read_vtu,
    ".pvtu": read_pieces,
    ".pvd": read_pieces,
    ".vtk": read_legacy_vtk,
    ".inp": read_abaqus,
    ".mesh": read_medit,
    ".meshb": partial(through_meshio, meshio.medit.read),
    ".vol": read_netgen,
    ".vol.gz": read_netgen,
    ".stl": _read_stl,
    ".ply": _read_ply,
    ".xml": _read_dolfin,
    ".mat": read_eidors,
}
