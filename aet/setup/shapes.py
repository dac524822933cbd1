"""Phantoms made of shapes on a background."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError, require
from aet.base.findings import warn_of_input
from aet.base.text import reading
from aet.base.yaml_text import load_yaml
from aet.setup.protocols import (
    Coordinates,
)


@dataclass(frozen=True)
class Round:
    """A disk or a sphere."""

    value: float
    center: Sequence[float]
    radius: float

    def __post_init__(self) -> None:
        require(self.radius > 0, "radius", "above 0", self.radius)

    def contains(self, points: Array) -> Mask:
        return np.linalg.norm(_offsets(points, self.center), axis=1) <= self.radius


@dataclass(frozen=True)
class Ellipse:
    """An ellipse or ellipsoid, turned anticlockwise by `angle` degrees in the x₁x₂ plane."""

    value: float
    center: Sequence[float]
    semi_axes: Sequence[float]
    angle: float = 0.0

    def __post_init__(self) -> None:
        valid = len(self.semi_axes) == len(self.center) and min(self.semi_axes) > 0
        require(valid, "semi_axes", "a length above 0 for each coordinate of center", self.semi_axes)

    def contains(self, points: Array) -> Mask:
        offsets = _offsets(points, self.center)
        turned = (offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(-1j * np.radians(self.angle))
        offsets[:, 0] = turned.real
        offsets[:, 1] = turned.imag
        return np.linalg.norm(offsets / self.semi_axes, axis=1) <= 1


@dataclass(frozen=True)
class Box:
    """A rectangle or box between two corners."""

    value: float
    lower: Sequence[float]
    upper: Sequence[float]

    def __post_init__(self) -> None:
        valid = len(self.lower) == len(self.upper) and np.less(self.lower, self.upper).all()
        require(valid, "upper", "above lower in each coordinate", self.upper)

    def contains(self, points: Array) -> Mask:
        is_between = (_offsets(points, self.lower) >= 0) & (_offsets(points, self.upper) <= 0)
        return np.asarray(is_between.all(axis=1))


@dataclass(frozen=True)
class Polygon:
    value: float
    vertices: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        valid = len(self.vertices) >= 3 and len(self.vertices[0]) == 2
        require(valid, "vertices", "three or more points in the plane", self.vertices)

    def contains(self, points: Array) -> Mask:
        import matplotlib.path

        first = self.vertices[0]
        outline = matplotlib.path.Path(np.subtract(self.vertices, first))
        return outline.contains_points(_offsets(points, first))


type Shape = Round | Ellipse | Box | Polygon

KINDS: dict[str, type[Shape]] = {
    "disk": Round,
    "sphere": Round,
    "ellipse": Ellipse,
    "rectangle": Box,
    "box": Box,
    "polygon": Polygon,
}
_NESTING = {"center": 1, "semi_axes": 1, "lower": 1, "upper": 1, "vertices": 2}


class Shapes:
    """A phantom made of shapes, each with one conductivity. Later shapes lie on top.

    Args:
        shapes: Dictionaries such as `{"shape": "disk", "center": [0, 0], "radius": 0.1, "value": 2}`.
        background: The conductivity outside the shapes, in your unit.
        coordinates: With "relative", the mesh is taken as centred on 0 with a longest side of 1. With "mesh",
            its own coordinates are used.
    """

    def __init__(
        self,
        shapes: Sequence[Mapping[str, Any]] = (),
        background: float = 1.0,
        *,
        coordinates: Coordinates = "relative",
    ) -> None:
        require(0 < background < np.inf, "phantom.background", "a conductivity above 0", background)
        check_coordinates(coordinates)
        self.background = background
        self.coordinates = coordinates
        self._shapes = [_shape(number, entry) for number, entry in enumerate(shapes, 1)]

    def __call__(self, points: Array) -> Array:
        sigma = np.full(len(points), float(self.background))
        for number, shape in enumerate(self._shapes, 1):
            inside = shape.contains(points)
            sigma[inside] = shape.value
            if not inside.any():
                hint = "coordinates are relative, from -0.5 to 0.5, unless you give `coordinates: mesh`"
                warn_of_input("shape %d covers no node; %s", number, hint)
        return sigma


def read_shapes(path: str | Path, *, coordinates: Coordinates | None = None) -> Shapes:
    """The `Shapes` of a YAML file.

    Args:
        path: The file. It has a list `shapes`, and may have a `background` and `coordinates`.
        coordinates: "relative" or "mesh", as for `Shapes`. None takes the file's, or else "relative" ones.
    """
    with reading(Path(path)):
        content = _lower_keys(load_yaml(Path(path))[1])
        keys = ("shapes", "background", "coordinates")
        require(set(content) <= set(keys), "the keys", ", ".join(keys), list(content))
        require(isinstance(content.get("shapes"), list), "shapes", "a list", content.get("shapes"))
        background = _numbers("background", content.get("background", 1.0))
        return Shapes(
            content["shapes"], background, coordinates=coordinates or content.get("coordinates", "relative")
        )


def _shape(number: int, entry: Any) -> Shape:
    try:
        given = _lower_keys(entry)
        kind = str(given.pop("shape", None)).strip().lower()
        require(kind in KINDS, "shape", "one of " + ", ".join(KINDS), kind)
        fields = dataclasses.fields(KINDS[kind])
        needed = {field.name for field in fields if field.default is dataclasses.MISSING}
        names = [field.name for field in fields]
        require(needed <= set(given) <= set(names), f"the keys of a {kind}", ", ".join(names), list(given))
        shape = KINDS[kind](**{key: _numbers(key, value) for key, value in given.items()})
        require(shape.value > 0, "value", "a conductivity above 0", shape.value)
        return shape
    except InputError as error:
        raise InputError(f"shape {number} of the phantom: {error}") from None


def _lower_keys(entry: Any) -> dict[str, Any]:
    require(isinstance(entry, Mapping), "the entry", "a mapping of keys to values", entry)
    keys = [str(key).strip().lower() for key in entry]
    require(len(set(keys)) == len(keys), "the keys", "different in more than their case", list(entry))
    return dict(zip(keys, entry.values(), strict=True))


def _numbers(key: str, given: Any) -> Any:
    nesting = _NESTING.get(key, 0)
    allowed = ("a number", "a list of 2 or 3 numbers", "a list of points")[nesting] + " with decimal points"
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    valid = (
        numbers.ndim == nesting
        and np.isfinite(numbers).all()
        and (not nesting or numbers.shape[-1] in (2, 3))
    )
    require(valid, key, allowed, given)
    return numbers.tolist()


def _offsets(points: Array, origin: Sequence[float]) -> Array:
    check_dimension(points, len(origin))
    return points - np.asarray(origin)


def check_coordinates(coordinates: str) -> None:
    require(coordinates in ("relative", "mesh"), "phantom.coordinates", "relative or mesh", coordinates)


def check_dimension(points: Array, dimension: int) -> None:
    if points.shape[1] != dimension:
        raise InputError(
            f"the phantom is {dimension}D but the mesh is {points.shape[1]}D; "
            "phantom=spheres goes with mesh=ball, and the other built-in phantoms with a 2D mesh"
        )
