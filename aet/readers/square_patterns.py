"""As many patterns as electrodes make a square matrix, whose shape does not tell rows from columns.

The rows and the columns of adjacent patterns both sum to zero. But the data are largest next to the
electrodes that carry a pattern's current.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.findings import warn_of_input
from aet.data.drives.electrodes import Electrodes, are_balanced, balanced_patterns
from aet.geometry.mesh import Mesh
from aet.geometry.patches import centres

# Of the correlations with the data, the better must reach the first, and lead by the second.
_CLEAR = 0.5
_LEAD = 0.2
# The share of the measured nodes that count as next to an electrode, for all of them together.
_NEAR = 0.15


def oriented(drive: Electrodes, mesh: Mesh, data: Array | None, path: Path, is_own: bool) -> Electrodes:
    """The drive, with its matrix transposed if the data show that it was saved by columns.

    Args:
        drive: As read by rows.
        mesh: The file's.
        data: The file's interior data, if it has any.
        path: The file, for the messages.
        is_own: Whether aet wrote the file, so that rows need no proof.
    """
    rows = drive.values
    columns = rows.T
    if rows.shape != columns.shape or not are_balanced(columns):
        return drive
    if all(np.allclose(*pair) or np.allclose(pair[0], -pair[1]) for pair in _unit_pairs(rows, columns)):
        return drive  # the data do not depend on a pattern's sign
    if data is not None and len(data) == len(rows):
        near = _next_to_electrodes(drive, mesh, data)
        by_rows = _correlation(near, rows**2)
        by_columns = _correlation(near, columns**2)
        if by_rows > max(_CLEAR, by_columns + _LEAD):
            return drive
        if by_columns > max(_CLEAR, by_rows + _LEAD):
            warn_of_input("%s: the data show that each column of electrode_currents is a pattern", path)
            return replace(drive, values=balanced_patterns(columns))
    if not is_own:
        warn_of_input(
            "%s: electrode_currents is square, and nothing shows whether its rows or its columns are the "
            "patterns; it is read by rows, so transpose it if each column is one",
            path,
        )
    return drive


def _unit_pairs(rows: Array, columns: Array) -> Array:
    return np.stack([rows, columns], axis=1) / np.abs(rows).max()


def _next_to_electrodes(drive: Electrodes, mesh: Mesh, data: Array) -> Array:
    """The typical size of each row of the data near each electrode."""
    is_measured = ~np.isnan(data).any(axis=0)
    points = mesh.points[is_measured]
    sizes = np.abs(data[:, is_measured])
    places = centres(mesh, drive.electrodes(mesh))
    if len(points) < len(places):
        return np.zeros((len(data), len(places)))
    count = max(3, int(_NEAR * len(points) / len(places)))
    nearest = (np.argsort(np.linalg.norm(points - place, axis=1))[:count] for place in places)
    return np.column_stack([np.median(sizes[:, nodes], axis=1) for nodes in nearest])


def _correlation(first: Array, second: Array) -> float:
    """The mean of those between their rows."""
    first, second = (each - each.mean(axis=1, keepdims=True) for each in (first, second))
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.sum(first * second, axis=1) / np.where(norms > 0, norms, np.inf)))
