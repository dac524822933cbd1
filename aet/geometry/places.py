"""Where a part of a body lies, in words."""

import numpy as np

from aet.base.arrays import Mask
from aet.geometry.mesh import Mesh

_SIDES = (("low x₁", "high x₁"), ("low x₂", "high x₂"), ("low x₃", "high x₃"))
# A part lies to one side if its centroid is off the body's by this share of the body's width.
_OFF_CENTRE = 0.08


def where(mesh: Mesh, nodes: Mask) -> str:
    """Like `toward low x₂, centred at (0.01, -0.3)`, or `in the middle`."""
    centroid = np.average(mesh.points, axis=0, weights=mesh.weights)
    middle = np.average(mesh.points, axis=0, weights=mesh.weights * nodes)
    offsets = (middle - centroid) / np.ptp(mesh.points, axis=0)
    sides = [
        _SIDES[axis][int(offset > 0)] for axis, offset in enumerate(offsets) if abs(offset) > _OFF_CENTRE
    ]
    if sides:
        digits = 2 - int(np.floor(np.log10(mesh.extent) + 0.3))
        place = ", ".join(f"{x:.10g}" for x in middle.round(digits) + 0.0)
        return f"toward {' and '.join(sides)}, centred at ({place})"
    radii = np.linalg.norm(mesh.points - centroid, axis=1)
    ratio = np.average(radii, weights=mesh.weights * nodes) / np.average(radii, weights=mesh.weights)
    if ratio < 0.9:
        return "in the middle"
    return "near the boundary" if ratio > 1.1 else "in several places"
