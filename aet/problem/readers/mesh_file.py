"""Mesh files, through meshio."""

import codecs
import contextlib
import io
import re
from pathlib import Path

import meshio
import numpy as np

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.limits import MAX_NODES, refuse_above
from aet.base.text import reading
from aet.geometry.mesh import Mesh
from aet.problem.readers.mesh_check import checked_mesh

# meshio.read would print its error and exit, so each format's own reader is called.
_READERS = {
    ".msh": meshio.gmsh.read,
    ".xdmf": meshio.xdmf.read,
    ".xmf": meshio.xdmf.read,
    ".vtu": meshio.vtu.read,
    ".ply": meshio.ply.read,
    ".xml": meshio.dolfin.read,
}
_NODE_COUNT = re.compile(
    rb'\$Nodes\s+(?:\d+ )?(\d+)[ \r\n]|element vertex (\d+)|NumberOfPoints="(\d+)"|<vertices size="(\d+)"'
    rb'|<Geometry[^>]*>\s*<DataItem[^>]*Dimensions="(\d+)'
)


def read_mesh(path: Path) -> Mesh:
    with reading(path):
        suffix = path.suffix.lower()
        if suffix not in _READERS:
            raise InputError(f"a mesh file must end in one of {', '.join(_READERS)}")
        faces = _inspect(path, suffix)
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                source = _READERS[suffix](str(path))
        except FileNotFoundError as error:
            raise InputError(f"the HDF5 file that it refers to is missing ({error})") from None
        if faces > sum(len(block) for block in source.cells):
            raise InputError(f"truncated: it declares {faces} faces and holds fewer")
        return checked_mesh(source.points, _simplices(source))[0]


def _inspect(path: Path, suffix: str) -> int:
    """Catch what meshio would hang on, allocate for or read in part. Returns a PLY file's count of faces."""
    with path.open("rb") as file:
        head = file.read(2**20)
        file.seek(max(0, path.stat().st_size - 200))
        tail = file.read()
    if suffix in (".msh", ".ply") and head.startswith(
        (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    ):
        raise InputError("it starts with a byte-order mark, which the format forbids; save it as plain ASCII")
    if declared := _NODE_COUNT.search(head):
        refuse_above(MAX_NODES, int(declared[declared.lastindex or 0]), "nodes")
    if suffix == ".msh" and not re.search(
        rb"\$End(Elements|\w+Data|Periodic|Parametrizations|InterpolationScheme|Comments)\s*$", tail
    ):
        raise InputError("truncated, or not a Gmsh file with elements: its last section does not end")
    if suffix != ".ply":
        return 0
    faces = re.search(rb"element face (\d+)", head)
    if not faces or not re.search(rb"^end_header\s", head, re.MULTILINE):
        raise InputError("truncated, or not a PLY file with faces")
    if b"format ascii" in head and not tail[-1:].isspace():
        raise InputError("it may be truncated, as its last line does not end; if it is whole, add a line end")
    refuse_above(10 * MAX_NODES, int(faces[1]), "faces")
    return int(faces[1])


def _simplices(source: meshio.Mesh) -> Indices:
    """The corners of the cells of highest dimension, with quadrilaterals split in two."""
    highest = max((block.dim for block in source.cells if len(block)), default=0)
    if highest < 2:
        raise InputError(
            "it holds no triangles, quadrilaterals or tetrahedra; in Gmsh, give the surface a physical group"
        )
    parts = []
    for block in (block for block in source.cells if block.dim == highest):
        kind, cells = block.type.rstrip("0123456789"), np.asarray(block.data, dtype=np.int64)
        if kind not in ("triangle", "quad", "tetra"):
            raise InputError(
                f"its {block.type} cells are not supported; use triangles, quadrilaterals or tetrahedra"
            )
        parts.append(_split(source.points, cells[:, :4]) if kind == "quad" else cells[:, : highest + 1])
    return np.concatenate(parts)


def _split(points: Array, quads: Indices) -> Indices:
    """Along the diagonal whose smaller half is the larger, which lies inside a concave quadrilateral too."""
    corners = points[quads, 0] + 1j * points[quads, 1]
    turns = ((np.roll(corners, -1, axis=1) - corners).conj() * (np.roll(corners, 1, axis=1) - corners)).imag
    turns *= np.sign(turns.sum(axis=1, keepdims=True))
    from_first = turns[:, 1::2].min(axis=1) >= turns[:, ::2].min(axis=1)
    quads = np.where(from_first[:, None], quads, np.roll(quads, 1, axis=1))
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
