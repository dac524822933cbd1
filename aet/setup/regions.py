"""A phantom with one conductivity in each region of the mesh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
from scipy import sparse

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.findings import warn_of_input
from aet.base.text import listed, rough_percent
from aet.geometry.locator import Locator
from aet.geometry.marks import MarkedMesh, find_name, marked, with_tags
from aet.geometry.mesh import Mesh, corner_matrix
from aet.setup.protocols import Phantom

_POINTS_AT_ONCE = 100_000
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Regions:
    """A phantom that gives each region of a mesh a conductivity, such as each tissue of a head.

    A node between regions gets the geometric mean of the cells round it. Where regions overlap, the smaller
    one counts.

    Args:
        values: The conductivity of each region, by its name or its tag, as in `{"brain": 0.3, 2: 0.4}`.
        background: The conductivity of all other cells, and the one that the reconstruction starts from.
            With None, every cell needs a value, and the start is estimated from the data.
    """

    values: Mapping[str | int, float]
    background: float | None = None

    def __post_init__(self) -> None:
        is_mapping = isinstance(self.values, Mapping) and self.values
        require(is_mapping, "phantom.values", "given as in {brain:0.3,2:0.4}", self.values)
        for name, value in self.values.items():
            require(_is_positive(value), f"phantom.values of {name}", "a number above 0", value)
        is_valid = self.background is None or _is_positive(self.background)
        require(is_valid, "phantom.background", "above 0", self.background)

    def on(self, mesh: Mesh) -> Phantom:
        """The conductivity as a function of points, in coordinates that are relative to this mesh.

        Args:
            mesh: The mesh that has the regions.
        """
        return partial(_at_points, mesh, self._in_cells(marked(mesh)))

    def _in_cells(self, mesh: MarkedMesh) -> Array:
        if not mesh.regions:
            raise InputError("phantom=regions needs a mesh file that marks regions, and this mesh has none")
        values = {
            find_name(key, mesh.regions, mesh.region_tags, "phantom.values"): value
            for key, value in self.values.items()
        }
        require(len(values) == len(self.values), "phantom.values", "one for each region", dict(self.values))
        sigma = np.full(len(mesh.cells), self.background or np.nan, float)
        for name in sorted(values, key=lambda name: (-len(mesh.regions[name]), name)):
            if not len(mesh.regions[name]):
                raise InputError(f"the mesh's region {name} is empty; in Gmsh, turn Mesh.SaveAll off")
            sigma[mesh.regions[name]] = values[name]
        if (is_bare := np.isnan(sigma)).any():
            bare = [name for name, cells in mesh.regions.items() if is_bare[cells].any()]
            where = with_tags(bare, mesh.region_tags) or "no region"
            raise InputError(
                f"phantom.values leaves {rough_percent(is_bare.mean())} of the cells without a conductivity, "
                f"which lie in {where}; add values, or give phantom.background"
            )
        _warn_of_thin_regions(mesh, sigma, values)
        return sigma


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


def _warn_of_thin_regions(mesh: Mesh, sigma: Array, values: Mapping[str, float]) -> None:
    lowest = np.full(len(mesh.points), np.inf)
    highest = np.zeros(len(mesh.points))
    np.minimum.at(lowest, mesh.cells, sigma[:, None])
    np.maximum.at(highest, mesh.cells, sigma[:, None])
    is_pure = lowest == highest
    if thin := [name for name in values if not is_pure[mesh.cells[mesh.regions[name]]].any()]:
        warn_of_input(
            "no node lies inside %s, so σ, which is linear between nodes, does not reach the value there; "
            "refine the mesh",
            listed(thin),
        )


def _at_points(mesh: Mesh, sigma: Array, points: Array) -> Array:
    """The geometric mean over the cells that hold each point, weighted by their volumes."""
    locator = Locator(mesh)
    cells_of_nodes = corner_matrix(np.ones(mesh.cells.shape), mesh.cells, len(mesh.points)).T.tocsr()
    means = []
    for batch in np.array_split(mesh.centre + mesh.extent * points, 1 + len(points) // _POINTS_AT_ONCE):
        hats, _ = locator.interpolation(batch)
        # A cell holds a point if it has all the nodes whose hat functions are not 0 there.
        shares = sparse.coo_array(hats @ cells_of_nodes)
        rows, cells = (each[shares.data > 1 - _ROUNDING] for each in shares.coords)
        # As a ratio to one of the cells, a region's own value comes out exactly.
        reference = np.empty(len(batch))
        reference[rows] = sigma[cells]
        logarithms = np.bincount(rows, mesh.volumes[cells] * np.log(sigma[cells] / reference[rows]))
        means.append(reference * np.exp(logarithms / np.bincount(rows, mesh.volumes[cells])))
    return np.concatenate(means)
