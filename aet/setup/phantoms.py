"""The built-in phantoms, and the values of any phantom."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError, require
from aet.base.interfaces import implements
from aet.geometry.mesh import Mesh
from aet.setup.image import Pixels
from aet.setup.protocols import HasCoordinates, Phantom
from aet.setup.shapes import Shapes

_SHAPES: dict[str, list[dict[str, Any]]] = {
    "geometry": [
        {
            "shape": "ellipse",
            "center": [-0.17, 0.2],
            "semi_axes": [0.17, 0.09],
            "angle": math.degrees(0.5),
            "value": 1.8,
        },
        {"shape": "disk", "center": [0.22, 0.12], "radius": 0.1, "value": 3},
        {"shape": "rectangle", "lower": [-0.22, -0.32], "upper": [0.18, -0.08], "value": 2.5},
        {"shape": "rectangle", "lower": [-0.12, -0.2], "upper": [0.08, -0.08], "value": 1},
    ],
    "heart_lungs": [
        {"shape": "ellipse", "center": [-0.24, 0.02], "semi_axes": [0.12, 0.25], "angle": -10, "value": 0.7},
        {"shape": "ellipse", "center": [0.25, 0.0], "semi_axes": [0.11, 0.23], "angle": 10, "value": 0.7},
        {"shape": "disk", "center": [0.02, 0.17], "radius": 0.1, "value": 2},
    ],
    "spheres": [
        {"shape": "sphere", "center": [0.2, 0.08, 0.05], "radius": 0.17, "value": 2},
        {"shape": "sphere", "center": [-0.2, -0.06, -0.07], "radius": 0.16, "value": 0.5},
        {"shape": "sphere", "center": [-0.04, 0.05, 0.28], "radius": 0.12, "value": 3},
    ],
    "uniform": [],
}


def phantom(name: str) -> Phantom:
    """One of the phantoms that aet ships. Each has a background of 1.

    Args:
        name: "geometry", "brain", "heart_lungs", "uniform", or in 3D "spheres".
    """
    names = ("brain", *_SHAPES)
    require(isinstance(name, str) and name in names, "phantom", "one of " + ", ".join(names), name)
    if name == "brain":
        with np.load(Path(__file__).with_name("brain.npz")) as stored:
            return Pixels(stored["conductivity"].astype(float), background=1.0)
    return Shapes(_SHAPES[name])


def evaluate(phantom: Phantom, frame: Mesh, points: Array) -> Array:
    """The phantom's values at points in the coordinates of the mesh `frame`."""
    # A user's phantom may have an array by that name.
    is_absolute = implements(phantom, HasCoordinates) and str(phantom.coordinates) == "mesh"
    sigma = np.asarray(phantom(points if is_absolute else frame.relative(points)), dtype=float)
    if sigma.shape != (len(points),):
        raise InputError(
            f"the phantom must give one value for each of {len(points)} points, not {sigma.shape}"
        )
    return sigma
