"""Each method's colour and marker, the same in every figure. The markers tell the methods apart in grey."""

import zlib
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

# Mostly Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#000000",
    "#e69f00",
    "#56b4e9",
    "#882255",
    "#777777",
    "#999933",
)
_MARKERS = ("o", "s", "^", "D", "v", "P", "<", ">", "p", "h")
DASHES: tuple[Any, ...] = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
# These have the first styles, whatever else a sweep holds.
_SHIPPED = ("landweber", "tpg", "variational", "levenberg_marquardt")
MOST_VARIANTS = len(_COLOURS) - len(_SHIPPED) + 2


class Styles:
    """Each setting of a method counts as a method of its own. `runs` has a `method` and a `variant`."""

    def __init__(self, runs: pd.DataFrame) -> None:
        self.places: dict[str, int] = {}
        variants = runs.drop_duplicates("variant").sort_values("method", kind="stable")
        firsts = variants.drop_duplicates("method").set_index("method")["variant"]
        for place, method in enumerate(_SHIPPED):
            if method in firsts:
                self.places[firsts[method]] = place
        for variant in variants["variant"]:
            if variant not in self.places:
                self.places[variant] = self._free_place(variant)

    def _free_place(self, variant: str) -> int:
        """It follows from the name unless that place is taken, so it seldom changes from sweep to sweep."""
        own = list(range(len(_SHIPPED), len(_COLOURS)))
        first = zlib.crc32(variant.encode()) % len(own)
        places = [*own[first:], *own[:first], *range(len(_SHIPPED))]
        return next((place for place in places if place not in self.places.values()), places[0])

    def of(self, variant: str) -> dict[str, Any]:
        """As keywords of Matplotlib's `plot`."""
        place = self.places[variant]
        return {"color": _COLOURS[place], "marker": _MARKERS[place], "markerfacecolor": "white"}

    def handles(self, runs: pd.DataFrame) -> list[Line2D]:
        """A legend's entry for each of these runs' variants."""
        return [Line2D([], [], label=variant, **self.of(variant)) for variant in runs["variant"].unique()]


def stroke(value: object, values: Sequence[object]) -> dict[str, Any]:
    """What tells one value of another axis from the rest: its dashes, or among many its strength."""
    place = values.index(value)
    if len(values) <= len(DASHES):
        return {"linestyle": DASHES[place]}
    return {"alpha": 1 - 0.8 * place / len(values)}
