"""Where meshes come from. A source gives the reconstruction's mesh, and a finer one to simulate data on."""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np

from aet.base.cache import CacheEntry
from aet.base.errors import require
from aet.base.limits import MAX_NODES, refuse_above
from aet.geometry.mesh import Mesh
from aet.geometry.refinement import halved

# Far below this size gmsh is slow, and can leave the disk all but empty with no error. So it refines instead.
_FINEST_DIRECT = 0.002
# gmsh takes a second or two for these sizes.
_COARSE = {2: 0.008, 3: 0.04}
# A file with more nodes than the meshes `fine` and `ball`.
_LARGE = {2: 100_000, 3: 20_000}
# The nested solve smooths by the diagonal, which is slow on cells that are stretched further.
_STRETCHED = {2: 10, 3: 50}
# Toward a point, the edges shrink to this share of their size, and grow by this share of the distance.
_SMALLEST, _GROWTH = 0.25, 0.3


class MeshSource(Protocol):
    """If a shipped one `halves_for_data(mesh)`, the finer mesh has halved edges, and is never built."""

    def build(self) -> Mesh: ...
    def finer(self, mesh: Mesh) -> Mesh: ...


@dataclass(frozen=True)
class Disk:
    """The disk of radius ½ by gmsh, with edges of about `size`; `data_ratio` times that for the data.

    nested: below the size `finest_whole`, gmsh meshes coarsely and the edges are halved. With the usual
    `data_ratio`, the data then come from one more halving. Both save most of a large run's time and memory.
    """

    size: float = 0.0106
    data_ratio: float = 0.64
    nested: bool = field(default=True, kw_only=True)
    dimension: ClassVar[int] = 2
    finest_whole: ClassVar[float] = 0.0033
    nodes_at_unit_size: ClassVar[float] = math.pi / 4 / math.sqrt(3 / 4)

    def __post_init__(self) -> None:
        require(1e-12 < self.size <= 0.25, "mesh.size", "above 0 and at most 0.25", self.size)
        require(0.1 <= self.data_ratio < 1, "mesh.data_ratio", "at least 0.1 and below 1", self.data_ratio)
        nodes = self.nodes_at_unit_size / (self.size * self.data_ratio) ** self.dimension
        refuse_above(MAX_NODES, nodes, f"nodes in the data mesh for mesh.size={self.size}")

    def build(self) -> Mesh:
        if not (self.nested and self.size < self.finest_whole):
            return _round_mesh(self.dimension, self.size)
        entry = CacheEntry("halved", self.dimension, self.size)
        return Mesh(**entry.load_or_build(lambda: _by_halving(self.dimension, self.size)))

    def halves_for_data(self, mesh: Mesh) -> bool:
        usual = (Ball if self.dimension == 3 else Disk).data_ratio
        return self.nested and self.size < self.finest_whole and self.data_ratio == usual

    def finer(self, mesh: Mesh) -> Mesh:
        return _round_mesh(self.dimension, self.size * self.data_ratio)

    def graded(self, angles: tuple[float, ...]) -> MeshSource:
        return _GradedDisk(self, angles) if self.dimension == 2 else self


@dataclass(frozen=True)
class _GradedDisk:
    """With nodes on the rim at these rising angles, and smaller cells toward them."""

    disk: Disk
    angles: tuple[float, ...]

    def build(self) -> Mesh:
        return _round_mesh(2, self.disk.size, self.angles)

    def finer(self, mesh: Mesh) -> Mesh:
        return _round_mesh(2, self.disk.size * self.disk.data_ratio, self.angles)


@dataclass(frozen=True)
class Ball(Disk):
    """The ball of radius ½, in tetrahedra."""

    size: float = 0.03
    data_ratio: float = 0.75
    dimension: ClassVar[int] = 3
    finest_whole: ClassVar[float] = 0.03
    nodes_at_unit_size: ClassVar[float] = 0.4


@dataclass(frozen=True)
class MeshFile:
    """A user's mesh. Data are simulated on it after `refinements` halvings of every edge.

    nested: as for a large `Disk`, one halving of a large, well-shaped mesh is solved without being built.
    """

    path: str | Path
    refinements: int = 1
    nested: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        require(1 <= self.refinements <= 5, "mesh.refinements", "from 1 to 5", self.refinements)

    def build(self) -> Mesh:
        from aet.problem.readers.mesh_file import read_mesh

        return read_mesh(Path(self.path))

    def halves_for_data(self, mesh: Mesh) -> bool:
        self._check_size(mesh)
        is_large = len(mesh.points) > _LARGE[mesh.dimension]
        return (
            self.nested and self.refinements == 1 and is_large and mesh.stretch < _STRETCHED[mesh.dimension]
        )

    def finer(self, mesh: Mesh) -> Mesh:
        from aet.fem.transfer import refine

        self._check_size(mesh)
        for _ in range(self.refinements):
            mesh = refine(mesh)
        return mesh

    def _check_size(self, mesh: Mesh) -> None:
        nodes = len(mesh.points) * 2 ** (mesh.dimension * self.refinements)
        refuse_above(MAX_NODES, nodes, f"nodes in the refinement of {self.path}")


def _round_mesh(dimension: int, size: float, angles: tuple[float, ...] = ()) -> Mesh:
    entry = CacheEntry("mesh", dimension, size, *angles)
    return Mesh(**entry.load_or_build(lambda: generate(dimension, size, angles)))


def _by_halving(dimension: int, size: float) -> dict[str, Any]:
    halvings = math.ceil(math.log2(_COARSE[dimension] / size))
    mesh = Mesh(**generate(dimension, size * 2**halvings))
    for _ in range(halvings):
        mesh = halved(mesh)
        rim = np.unique(mesh.boundary)
        mesh.points[rim] *= 0.5 / np.linalg.norm(mesh.points[rim], axis=1, keepdims=True)
    return {"points": mesh.points, "cells": mesh.cells}


def generate(dimension: int, size: float, angles: tuple[float, ...] = ()) -> dict[str, Any]:
    import gmsh

    halvings = max(0, math.ceil(math.log2(_FINEST_DIRECT / size)))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {
            "General.Terminal": 0,
            "General.NumThreads": 1,
            "Mesh.MeshSizeMin": size * 2**halvings,
            "Mesh.MeshSizeMax": size * 2**halvings,
        }
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        if angles:
            _add_graded_disk(gmsh, size * 2**halvings, angles)
        elif dimension == 2:
            gmsh.model.occ.addDisk(0, 0, 0, 0.5, 0.5)
        else:
            gmsh.model.occ.addSphere(0, 0, 0, 0.5)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(dimension)
        for _ in range(halvings):
            gmsh.model.mesh.refine()
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElements(dimension)[2][0]
    finally:
        gmsh.finalize()
    used, cells = np.unique(corners, return_inverse=True)
    if len(used) < 0.5 * (Disk if dimension == 2 else Ball).nodes_at_unit_size / size**dimension:
        raise RuntimeError(
            f"gmsh made only {len(used)} nodes at size {size:g}; try a slightly different mesh.size"
        )
    points = coordinates.reshape(-1, 3)[np.argsort(tags)][np.searchsorted(np.sort(tags), used)]
    return {
        "points": points[:, :dimension].copy(),
        "cells": cells.reshape(-1, dimension + 1).astype(np.int64),
    }


def _add_graded_disk(gmsh: Any, size: float, angles: tuple[float, ...]) -> None:
    shapes, fields, ends = gmsh.model.occ, gmsh.model.mesh.field, np.r_[angles, angles[0] + 2 * math.pi]
    # An arc between two points must be shorter than half of the circle.
    stops = np.c_[ends[:-1], (ends[:-1] + ends[1:]) / 2].ravel()
    points = [shapes.addPoint(math.cos(each) / 2, math.sin(each) / 2, 0) for each in stops]
    centre = shapes.addPoint(0, 0, 0)
    arcs = [shapes.addCircleArc(a, centre, b) for a, b in itertools.pairwise([*points, points[0]])]
    shapes.addPlaneSurface([shapes.addCurveLoop(arcs)])
    shapes.synchronize()
    distance, sizes = fields.add("Distance"), fields.add("MathEval")
    fields.setNumbers(distance, "PointsList", points[::2])
    smallest = _SMALLEST * min(size, np.diff(ends).min() / 4)
    fields.setString(sizes, "F", f"{smallest:.12f} + {_GROWTH} * F{distance}")
    fields.setAsBackgroundMesh(sizes)
    for name in ("MeshSizeMin", "MeshSizeExtendFromBoundary", "MeshSizeFromPoints"):
        gmsh.option.setNumber(f"Mesh.{name}", 0)
