"""Patterns of current through electrodes. Each is a row, with a current for each electrode."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from aet.base.arrays import Array, Indices, Mask
from aet.base.errors import InputError, require
from aet.base.findings import warn_of_input
from aet.data.drives.electrodes import are_balanced, balanced_patterns
from aet.geometry.mesh import Mesh
from aet.geometry.patches import Axis, centres

NAMES = ("trigonometric", "adjacent", "opposite")
# Electrodes lie on several rings if they leave their best plane by this share of their spread within it.
_OFF_PLANE = 0.05
# Within this share of the largest distance from the axis, as in a tank's floor, an electrode has no angle.
_ON_AXIS = 0.1
# A wave is a new pattern if it differs from all sums of earlier ones by this root mean square.
_NEW = 0.2


def check_table(pattern: Any) -> None:
    """Of currents that the user has written out: one pattern, or several as rows or as columns."""
    is_table = len({np.shape(row) for row in pattern}) == 1 and np.ndim(pattern) <= 2
    require(is_table, "currents.pattern", "rows of equal length, as in [[1,-1]]", pattern)
    table = np.atleast_2d(np.array(pattern, float))
    if not are_balanced(table.T):
        balanced_patterns(table)


def written_patterns(pattern: Any, electrodes: int, grounds: int) -> Array:
    """The user's table, with a pattern in each row. It need not have columns for the `grounds`."""
    table = np.atleast_2d(np.array(pattern, float))
    widths = (electrodes, electrodes - grounds)
    are_rows = table.shape[1] in widths and (are_balanced(table) or len(table) not in widths)
    if not are_rows and len(table) in widths:
        warn_of_input("currents.pattern has the shape %s, so each column is read as a pattern", table.shape)
        table = table.T
    elif not are_rows:
        raise InputError(
            f"the patterns do not match the electrodes: currents.pattern has the shape {table.shape}, "
            f"and each row needs a current for each of the {electrodes} electrodes"
        )
    return np.pad(table, ((0, 0), (0, electrodes - table.shape[1])))


def named_patterns(name: str, electrodes: int) -> Array:
    """All of this kind, for electrodes that are numbered along one ring."""
    one = np.eye(electrodes)
    if name == "adjacent":
        return one - np.roll(one, 1, axis=1)
    if name == "opposite":
        require(electrodes % 2 == 0, "currents.electrodes", "even for opposite patterns", electrodes)
        return (one - np.roll(one, electrodes // 2, axis=1))[: electrodes // 2]
    angles = 2 * np.pi * np.arange(electrodes) / electrodes
    waves = [wave(k * angles) for k in range(1, electrodes) for wave in (np.cos, np.sin)]
    return np.array(waves[: electrodes - 1])


def patterns_on(name: str, mesh: Mesh, patches: Sequence[Indices]) -> Array:
    """For a mesh's own electrodes. On several rings, their numbers do not tell their angles."""
    places = centres(mesh, patches)
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if name == "adjacent" or len(spreads) < 3 or spreads[2] < _OFF_PLANE * spreads[0]:
        return named_patterns(name, len(patches))
    axis = Axis.of(mesh, patches)
    if name == "opposite":
        return _across(axis.coordinates(places))
    radii = np.hypot(*axis.coordinates(places).T[:2])
    return _waves(axis.angles(places), axis.heights(places), has_angle=radii > _ON_AXIS * radii.max())


def _across(places: Array) -> Array:
    """From each electrode to the one on the other side of the axis, at the same height."""
    mirrored = places * [-1, -1, 1]
    distances = np.linalg.norm(mirrored[:, None] - places, axis=2)
    np.fill_diagonal(distances, np.inf)
    pairs = np.unique(np.sort(np.c_[np.arange(len(places)), distances.argmin(axis=1)], axis=1), axis=0)
    one = np.eye(len(places))
    return np.asarray(one[pairs[:, 0]] - one[pairs[:, 1]])


def _waves(angles: Array, heights: Array, has_angle: Mask) -> Array:
    """cos kθ and sin kθ, alike on all rings. Then the same with signs that change from ring to ring."""
    count = len(angles)
    along = np.pi * (heights - heights.min()) / (np.ptp(heights) or 1)
    basis = np.ones((1, count)) / np.sqrt(count)
    patterns = []
    for m, k, wave in itertools.product(range(count), range(count // 2 + 1), (np.cos, np.sin)):
        pattern = np.cos(m * along) * wave(k * angles) * (has_angle if k else 1)
        rest = pattern - (basis @ pattern) @ basis
        if np.linalg.norm(rest) > _NEW * np.sqrt(count):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            patterns.append(pattern - pattern.mean())
    return np.array(patterns)
