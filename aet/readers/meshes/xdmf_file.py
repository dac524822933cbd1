"""The mesh in an XDMF file. DOLFINx puts tags and functions in grids beside it, which meshio refuses."""

import glob
import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from aet.base.arrays import Indices
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.readers.meshes.elements import Elements, block, through_meshio, unsupported
from aet.readers.meshes.marks import (
    CellArray,
    Mark,
    marks_in_cell_data,
    may_mark_nodes,
    with_point_data,
)


def read_xdmf(path: Path) -> Elements:
    """The first grid that has nodes of its own, and cells of the highest dimension."""
    tree = ElementTree.parse(path)
    for each in tree.iterfind(".//Grid[@GridType='Collection']"):
        if each.get("CollectionType", "Spatial") == "Spatial" and len(each.findall("Grid")) > 1:
            raise unsupported("several parts", "one merged part")
    grids = [
        (topology, geometry)
        for grid in tree.iter("Grid")
        if (topology := grid.find("Topology")) is not None and (geometry := grid.find("Geometry")) is not None
    ]
    if not grids:
        raise InputError("it has no grid with both a Topology and a Geometry")
    topology, geometry = max(grids, key=lambda grid: _dimension(_type(grid[0])))
    if (meshes := len(tree.findall("Domain/Grid/Geometry"))) > 1:
        warn_of_input("%s holds %d meshes, and only one is read; give each a file of its own", path, meshes)
    if _type(geometry, "XYZ") not in ("XY", "XYZ"):
        raise unsupported(f"{_type(geometry)} coordinates", "XY or XYZ")
    points = _array(path, geometry, MAX_NODES, "nodes").reshape(-1, len(_type(geometry, "XYZ")))
    if _type(topology) == "Mixed":
        _array(path, topology, 5 * MAX_CELLS, "entries for cells")
        return through_meshio(meshio.xdmf.read, path)
    dimension, cells = _block(path, topology)
    marks = _marks(path, tree, geometry, dimension)
    if all(each.dimension == dimension for each in marks):
        _notice_facet_files(path)
    return Elements(points.astype(float), [(dimension, cells)], marks)


def _notice_facet_files(path: Path) -> None:
    for other in sorted(path.parent.glob(f"{glob.escape(path.stem)}?*{path.suffix}")):
        if re.search("facet|boundar", other.stem.removeprefix(path.stem), re.IGNORECASE):
            warn_of_input("%s is not read; to mark electrodes, write its tags into %s", other, path.name)


def _block(path: Path, topology: ElementTree.Element) -> tuple[int, Indices]:
    cells = _array(path, topology, MAX_CELLS, "cells")
    if cells.ndim == 1:
        cells = cells.reshape(int(topology.get("NumberOfElements") or topology.attrib["Dimensions"]), -1)
    return block(_type(topology), cells - int(topology.get("BaseOffset", 0)))


def _marks(path: Path, tree: Any, geometry: ElementTree.Element, highest: int) -> list[Mark]:
    """From the attributes of the grids that share the mesh's nodes. Of a series in time, the first counts."""
    later = {grid for series in tree.iterfind(".//Grid[@CollectionType='Temporal']") for grid in series[1:]}
    on_cells = []
    on_nodes = {}
    for grid in tree.iter("Grid"):
        own_nodes = grid.find("Geometry")
        if grid in later or (own_nodes is not None and _content(own_nodes) != _content(geometry)):
            continue
        topology = grid.find("Topology")
        for attribute in grid.findall("Attribute"):
            name = attribute.get("Name", "")
            centre = attribute.get("Center", "Node")
            is_scalar = _type(attribute, "Scalar") == "Scalar"
            try:
                if centre == "Node" and is_scalar and may_mark_nodes(name):
                    on_nodes[name] = _array(path, attribute, MAX_NODES, "nodes")
                elif centre == "Cell" and is_scalar and topology is not None:
                    dimension, corners = _block(path, topology)
                    values = _array(path, attribute, MAX_CELLS, "cells")
                    on_cells.append(CellArray(name, dimension, corners, values))
            except InputError as error:
                warn_of_input("%s: its attribute %s is not read (%s)", path, name, error)
    return with_point_data(marks_in_cell_data(on_cells, path), highest, on_nodes)


def _content(element: ElementTree.Element) -> str:
    return "".join(element.itertext()).strip()


def _type(element: ElementTree.Element, default: str = "") -> str:
    return element.get(f"{element.tag}Type") or element.get("Type") or default


def _dimension(kind: str) -> int:
    return 2 if kind == "Mixed" else block(kind, np.empty((0, 0)))[0]


def _array(path: Path, parent: ElementTree.Element, limit: int, what: str) -> Any:
    item = parent.find("DataItem")
    if item is None or item.get("Reference") or item.get("ItemType", "Uniform") != "Uniform":
        raise unsupported("references and hyperslabs", "plain data items")
    shape = [*map(int, item.attrib["Dimensions"].split())]
    text = (item.text or "").strip()
    refuse_above(limit, max(shape[0], math.prod(shape) // 30), what)
    if item.get("Format", "XML") == "XML":
        return np.array(text.split(), dtype=float).reshape(shape)
    name, _, inner = text.rpartition(":") if item.get("Format") == "HDF" else (text, "", "")
    if not (file := path.parent / name).is_file():
        raise InputError(f"the HDF5 file that it refers to is missing ({file})")
    if not inner:
        kind = {"Int": "i", "UInt": "u"}.get(item.get("NumberType") or item.get("DataType", ""), "f")
        order = ">" if item.get("Endian") == "Big" else "<"
        dtype = f"{order}{kind}{item.get('Precision', 4)}"
        offset = int(item.get("Seek", 0))
        return np.fromfile(file, dtype, math.prod(shape), offset=offset).reshape(shape)
    import h5py

    with h5py.File(file, "r") as stored:
        if stored[inner].size != math.prod(shape):
            raise InputError(
                f"{inner} in {name} has the shape {stored[inner].shape}, not the declared {shape}"
            )
        return np.asarray(stored[inner]).reshape(shape)
