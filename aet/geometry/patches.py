"""Patches of a mesh's boundary, such as electrodes: their facets, their pieces, and the axis they ring."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from aet.base.arrays import Array, Indices
from aet.geometry.mesh import Mesh

# A direction whose cosine with a coordinate axis is above this is taken for that axis.
_ALONG_AN_AXIS = 0.97


def facets_within(mesh: Mesh, nodes: Indices) -> Indices:
    """The boundary's facets whose nodes are all among these."""
    is_member = np.zeros(len(mesh.points), bool)
    is_member[nodes] = True
    return mesh.boundary[is_member[mesh.boundary].all(axis=1)]


def pieces(facets: Indices) -> list[Indices]:
    """The facets, divided into parts that share no node."""
    if not len(facets):
        return []
    size = facets.max() + 1
    firsts = np.repeat(facets[:, 0], facets.shape[1])
    links = sparse.coo_array((np.ones(facets.size), (firsts, facets.ravel())), (size, size))
    _, piece_of_node = connected_components(links, directed=False)
    owners = piece_of_node[facets[:, 0]]
    return [facets[owners == piece] for piece in np.unique(owners)]


def centres(mesh: Mesh, patches: Sequence[Indices]) -> Array:
    """The centroid of each patch of facets."""
    middles = (mesh.points[facets].mean(axis=1) for facets in patches)
    areas = map(mesh.areas, patches)
    return np.array([weights @ each / weights.sum() for each, weights in zip(middles, areas, strict=True)])


@dataclass(frozen=True, eq=False)
class Axis:
    """The line through a body's centroid that its patches lie round. In 2D, it stands on the plane.

    Attributes:
        origin: The centroid.
        frame: In its rows, the directions of the angles 0° and 90°, and then that of the line.
    """

    origin: Array
    frame: Array

    @classmethod
    def of(cls, mesh: Mesh, patches: Sequence[Indices]) -> "Axis":
        """Along the direction in which the patches' normals differ the least, as on a cylinder's wall."""
        centroid = mesh.weights @ mesh.points / mesh.weights.sum()
        if mesh.dimension == 2:
            return cls(centroid, np.eye(3, 2))
        spread = np.cov([_normal(mesh, facets, centroid) for facets in patches], rowvar=False, bias=True)
        _, directions = np.linalg.eigh(spread + np.diag([2e-3, 1e-3, 0]))  # x₃ wins a tie
        line = directions[:, 0]
        nearest = np.abs(line).argmax()
        line = np.eye(3)[nearest] if abs(line[nearest]) > _ALONG_AN_AXIS else line * np.sign(line[nearest])
        start = np.eye(3)[(nearest + 1) % 3]
        start = start - (start @ line) * line
        start /= np.linalg.norm(start)
        return cls(centroid, np.array([start, np.cross(line, start), line]))

    def coordinates(self, points: Array) -> Array:
        """Three for each point, along the frame."""
        return (points - self.origin) @ self.frame.T

    def angles(self, points: Array) -> Array:
        turned = self.coordinates(points)
        return np.arctan2(turned[..., 1], turned[..., 0])

    def heights(self, points: Array) -> Array:
        return self.coordinates(points)[..., 2]


def _normal(mesh: Mesh, facets: Indices, centroid: Array) -> Array:
    """The mean one, away from the centroid."""
    first, second, third = mesh.points[facets.T]
    normals = np.cross(second - first, third - first)
    sides = np.sign(np.sum(normals * (first - centroid), axis=1))
    return np.asarray(sides @ normals / np.linalg.norm(normals, axis=1).sum())
