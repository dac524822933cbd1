"""Arrays as MATLAB and instruments save them: with their axes in any order, or a column of row numbers."""

import itertools
from collections.abc import Sequence

import numpy as np

from aet.base.arrays import Array


def orientations(array: Array, shape: Sequence[int]) -> list[Array]:
    """Each way of turning the array into this shape. Axes of length 1 may be missing, or be too many."""
    squeezed = np.squeeze(array)
    wanted = tuple(length for length in shape if length != 1)
    if squeezed.ndim != len(wanted):
        return []
    turned = map(squeezed.transpose, itertools.permutations(range(squeezed.ndim)))
    return [each.reshape(shape) for each in turned if each.shape == wanted]


def counts_rows(column: Array) -> bool:
    """Whether it is 0, 1, 2, … or 1, 2, 3, …"""
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def as_fields(array: Array, nodes: int) -> Array:
    """A row of nodal values for each field, less a first one that only numbers the nodes."""
    fields = np.atleast_2d(np.squeeze(array))
    fields = fields if fields.shape[1] == nodes else fields.T
    return fields[1:] if len(fields) > 1 and counts_rows(fields[0]) else fields
