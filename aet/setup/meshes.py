"""Where meshes come from. A source gives the reconstruction's mesh, and a finer one to simulate data on."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from aet.base.cache import CacheEntry
from aet.base.errors import require
from aet.base.limits import MAX_NODES, refuse_above
from aet.base.turns import one_thread_at_a_time
from aet.geometry.dolfinx_mesh import as_mesh
from aet.geometry.mesh import Mesh
from aet.geometry.refinement import halved
from aet.setup.protocols import MeshSource
from aet.setup.round_body import mesh_round_body

# Far below this size gmsh is slow, and can leave the disk all but empty with no error. So it refines instead.
_FINEST_DIRECT = 0.002
# gmsh takes a second or two for these sizes.
_COARSE = {2: 0.008, 3: 0.04}
# A file with more nodes than the meshes `fine` and `ball`.
_LARGE = {2: 100_000, 3: 20_000}
# The nested solve smooths by the diagonal, which is slow on cells that are stretched further.
_STRETCHED = {2: 10, 3: 50}


@dataclass(frozen=True)
class Disk:
    """The disk of radius ½ round the origin, meshed with triangles by gmsh.

    Args:
        size: The length of an edge. The disk's diameter is 1.
        data_ratio: Data are simulated on a finer mesh, whose edges are this fraction of `size`.
        nested: For a `size` below 0.0033, mesh coarsely and then halve the edges. With the default
            `data_ratio`, the data then come from one more halving. That saves most of a large run's time and
            memory.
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

    @one_thread_at_a_time()
    def build(self) -> Mesh:
        """The `Mesh` that σ is reconstructed on."""
        if not (self.nested and self.size < self.finest_whole):
            return _round_mesh(self.dimension, self.size)
        entry = CacheEntry("round-halved", self.dimension, self.size)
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
    disk: Disk
    angles: tuple[float, ...]

    def build(self) -> Mesh:
        return _round_mesh(2, self.disk.size, self.angles)

    def finer(self, mesh: Mesh) -> Mesh:
        return _round_mesh(2, self.disk.size * self.disk.data_ratio, self.angles)


@dataclass(frozen=True)
class Ball(Disk):
    """The ball of radius ½ round the origin, meshed with tetrahedra by gmsh.

    Args:
        size: The length of an edge. The ball's diameter is 1.
        data_ratio: Data are simulated on a finer mesh, whose edges are this fraction of `size`.
        nested: As for a `Disk`, for a `size` below 0.03.
    """

    size: float = 0.03
    data_ratio: float = 0.75
    dimension: ClassVar[int] = 3
    finest_whole: ClassVar[float] = 0.03
    nodes_at_unit_size: ClassVar[float] = 0.4


@dataclass(frozen=True)
class MeshFile:
    """A mesh of your own, from a file.

    Args:
        path: The file, in the format of Gmsh, XDMF, VTK or another that the manual lists.
        refinements: Data are simulated on this mesh after every edge is halved so many times.
        nested: For a large, well-shaped mesh and one halving, simulate the data without building the finer
            mesh.
    """

    path: str | Path
    refinements: int = 1
    nested: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        require(1 <= self.refinements <= 5, "mesh.refinements", "from 1 to 5", self.refinements)

    @one_thread_at_a_time()
    def build(self) -> Mesh:
        """The `Mesh` that the file holds."""
        from aet.readers.mesh_file import read_mesh

        return read_mesh(Path(self.path))

    def halves_for_data(self, mesh: Mesh) -> bool:
        _check_refinement(mesh, self.refinements, self.path)
        return self.nested and self.refinements == 1 and _suits_nesting(mesh)

    def finer(self, mesh: Mesh) -> Mesh:
        _check_refinement(mesh, self.refinements, self.path)
        return _refined(mesh, self.refinements)


@dataclass(frozen=True)
class _GivenMesh:
    """A mesh in memory, which is checked and refined as a `MeshFile` is by default."""

    mesh: Mesh

    def build(self) -> Mesh:
        from aet.readers.meshes.check import checked_given_mesh

        return checked_given_mesh(self.mesh)

    def halves_for_data(self, mesh: Mesh) -> bool:
        _check_refinement(mesh, 1, "the mesh")
        return _suits_nesting(mesh)

    def finer(self, mesh: Mesh) -> Mesh:
        _check_refinement(mesh, 1, "the mesh")
        return _refined(mesh, 1)


def as_source(mesh: Any) -> MeshSource:
    """Of a source, an `aet.Mesh` or a DOLFINx mesh. For the last, all its ranks must call this together."""
    mesh = as_mesh(mesh)
    return _GivenMesh(mesh) if isinstance(mesh, Mesh) else mesh


def _suits_nesting(mesh: Mesh) -> bool:
    return len(mesh.points) > _LARGE[mesh.dimension] and mesh.stretch < _STRETCHED[mesh.dimension]


def _refined(mesh: Mesh, halvings: int) -> Mesh:
    from aet.fem.transfer import refine

    for _ in range(halvings):
        mesh = refine(mesh)
    return mesh


def _check_refinement(mesh: Mesh, halvings: int, name: str | Path) -> None:
    nodes = len(mesh.points) * 2 ** (mesh.dimension * halvings)
    refuse_above(MAX_NODES, nodes, f"nodes in the refinement of {name}")


@one_thread_at_a_time()
def _round_mesh(dimension: int, size: float, angles: tuple[float, ...] = ()) -> Mesh:
    entry = CacheEntry("round", dimension, size, *angles)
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
    """The points and cells of the disk or ball, by gmsh. A disk is graded toward any `angles`."""
    halvings = max(0, math.ceil(math.log2(_FINEST_DIRECT / size)))
    arrays = mesh_round_body(dimension, size * 2**halvings, halvings, angles)
    nodes = len(arrays["points"])
    expected = (Disk if dimension == 2 else Ball).nodes_at_unit_size / size**dimension
    if nodes < expected / 2:
        raise RuntimeError(
            f"gmsh made only {nodes} nodes at size {size:g}; try a slightly different mesh.size"
        )
    return arrays
