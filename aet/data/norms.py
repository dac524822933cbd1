"""Norms of data that may have gaps."""

import numpy as np

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.inverse.problem import Space


def norms(mesh: Mesh | Space, fields: Array, p: float) -> Array:
    """The L^p norm of each row, leaving out NaN."""
    return np.asarray((np.abs(np.nan_to_num(fields)) ** p @ mesh.weights) ** (1 / p))
