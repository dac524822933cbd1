"""From a file's nodes and simplices to a mesh that a Neumann problem can be solved on."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from aet.base.arrays import Array, Indices
from aet.base.errors import InputError
from aet.base.findings import warn_of_input
from aet.base.limits import MAX_NODES, refuse_above
from aet.geometry.marks import CellFinder
from aet.geometry.mesh import FLAT, Mesh

# Of the shortest edge on the boundary.
_COINCIDENT = 1e-3
_DEGENERATE = 1e-10


def checked_mesh(points: Array, cells: Indices, source: Path | str) -> tuple[Mesh, Indices]:
    """The mesh without unused nodes, repeated cells or a constant z, and which nodes it kept."""
    refuse_above(MAX_NODES, len(points), "nodes")
    dimension = cells.shape[1] - 1
    if len(cells) == 0 or points.shape[1] < dimension:
        raise InputError(
            f"{len(cells)} cells of {dimension + 1} nodes with {points.shape[1]} coordinates are no mesh; "
            "give triangles 3 nodes"
        )
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(
            f"cells name nodes {cells.min()} to {cells.max()}, but there are {len(points)} points"
        )
    # Gmsh 2.2 repeats a cell for each physical group that it is in.
    _, first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    kept, renumbered = np.unique(cells[np.sort(first)], return_inverse=True)
    points = np.asarray(points[kept], dtype=float)
    if not (np.abs(points) < 1e100).all():
        raise InputError("some nodes have coordinates that are not finite")
    spans = np.ptp(points, axis=0)
    if spans[dimension:].max(initial=0) > FLAT * spans.max():
        raise InputError(
            f"the surface is not planar in x and y: z varies by {spans[2]:.3g}; turn it into the xy plane"
        )
    mesh = Mesh(points[:, :dimension].copy(), renumbered.reshape(-1, dimension + 1).astype(np.int64))
    longest = np.linalg.norm(mesh.edge_vectors(), axis=2).max(axis=1)
    flat = np.flatnonzero(mesh.volumes <= _DEGENERATE * longest**dimension)
    if len(flat):
        raise InputError(
            f"{len(flat)} cells are degenerate, with no area or volume; the first is {_place(mesh, flat[0])}"
        )
    _check_facets(mesh)
    _notice_seams(mesh, source)
    return mesh, kept


def checked_given_mesh(given: Mesh) -> Mesh:
    """A mesh that a script has made. Its nodes keep their numbers, so an unused one is refused."""
    points = np.asarray(given.points)
    cells = np.asarray(given.cells)
    is_shaped = points.ndim == cells.ndim == 2 and cells.shape[1] in (3, 4)
    if not (is_shaped and points.dtype.kind in "iuf" and cells.dtype.kind in "iu"):
        raise InputError(
            "a mesh needs a row of coordinates for each point and of 3 or 4 whole numbers for each cell, "
            f"not points of the shape {points.shape} and {cells.dtype} cells of the shape {cells.shape}"
        )
    mesh, kept = checked_mesh(points, cells, "the mesh")
    if unused := len(points) - len(kept):
        raise InputError(f"{unused} of the mesh's points belong to no cell; remove them")
    groups = _checked_sets(given.groups, len(mesh.points), "nodes")
    regions = _checked_sets(given.regions, len(cells), "cells")
    if len(mesh.cells) < len(cells):  # repeated ones were dropped
        numbers = CellFinder(mesh)(cells)
        regions = {name: np.unique(numbers[members]) for name, members in regions.items()}
    return replace(given, points=mesh.points, cells=mesh.cells, groups=groups, regions=regions)


def _checked_sets(sets: Mapping[str, Indices], count: int, what: str) -> dict[str, Indices]:
    checked: dict[str, Indices] = {}
    for name, members in sets.items():
        try:
            checked[str(name)] = np.unique(np.arange(count)[members if len(members) else []])
        except IndexError:
            raise InputError(f"the mesh's {name!r} must list {what} from 0 to {count - 1}") from None
    return checked


def _notice_seams(mesh: Mesh, source: Path | str) -> None:
    rim = mesh.points[np.unique(mesh.boundary)]
    first, second = mesh.points[mesh.boundary.T[:2]]
    reach = _COINCIDENT * np.linalg.norm(first - second, axis=1).min()
    pairs = KDTree(rim).query_pairs(reach, output_type="ndarray")
    if len(pairs):
        warn_of_input(
            "%s: %d pairs of nodes coincide, as at (%s), so the seam between them is driven as boundary; "
            "merge them, unless a crack is meant",
            source,
            len(pairs),
            ", ".join(f"{x:.4g}" for x in rim[pairs.min()]),
        )


def _check_facets(mesh: Mesh) -> None:
    """Cells that share a facet must lie on its two sides, and such pairs must join the whole mesh."""
    corners = np.sort(mesh.cells, axis=1)
    signs = np.sign(np.linalg.det(Mesh(mesh.points, corners).edge_vectors()))
    omitted = range(mesh.dimension + 1)
    facets = np.concatenate([np.delete(corners, k, axis=1) for k in omitted])
    sides = np.concatenate([signs * (-1) ** k for k in omitted])
    order = np.lexsort([sides, *facets.T])
    facets = facets[order]
    sides = sides[order]
    owners = order % len(corners)
    shared = np.flatnonzero((facets[1:] == facets[:-1]).all(axis=1))
    folded = shared[sides[shared] == sides[shared + 1]]
    if len(folded):
        raise InputError(f"cells overlap, the first {_place(mesh, owners[folded[0]])}")
    pairs = sparse.coo_array(
        (np.ones(len(shared)), (owners[shared], owners[shared + 1])), shape=(len(corners),) * 2
    )
    pieces, _ = connected_components(pairs, directed=False)
    if pieces > 1:
        raise InputError(
            f"the mesh is disconnected: it has {pieces} pieces; merge coincident nodes, or keep one piece"
        )


def _place(mesh: Mesh, cell: int) -> str:
    return "at (" + ", ".join(f"{x:.4g}" for x in mesh.points[mesh.cells[cell]].mean(axis=0)) + ")"
