"""A picture of what a calibration has fitted, beside what the data stated."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_STATED: dict[str, Any] = {"color": "0.55", "linestyle": "--", "label": "stated"}
_FITTED: dict[str, Any] = {"color": "#0072b2", "label": "fitted"}
# By their keys: the title, what is counted along the axis, and the stated value if the key has none.
_LISTS = {
    "transducer_gains": ("gains of the transducers", "transducer", 1),
    "transducer_delays": ("delays", "transducer", 0),
    "contact_impedance": ("contact impedance", "electrode", None),
    "pattern_gains": ("gains of the patterns", "pattern", 1),
}


def fitted_instrument(calibration: Mapping[str, Any]) -> Figure:
    """`calibration` is as `result.json` has it."""
    lists = [key for key in _LISTS if key in calibration]
    count = len(lists) + ("pulse" in calibration)
    figure = Figure(figsize=(3.9 * count, 3.2), layout="constrained")
    panels = [*figure.subplots(1, count, squeeze=False)[0]]
    for axes, key in zip(panels[-len(lists) :], lists, strict=True):
        _draw_list(axes, calibration, key)
    if "pulse" in calibration:
        panels[0].plot(calibration["stated_pulse_times"], calibration["stated_pulse"], **_STATED)
        panels[0].plot(calibration["pulse_times"], calibration["pulse"], **_FITTED)
        panels[0].set(title="pulse", xlabel="time")
    for axes in panels:
        axes.ticklabel_format(scilimits=(-2, 3), useOffset=False)
    panels[0].legend(frameon=False)
    return figure


def _draw_list(axes: Axes, calibration: Mapping[str, Any], key: str) -> None:
    title, counted, usual = _LISTS[key]
    numbers = 1 + np.arange(len(calibration[key]))
    axes.plot(numbers, np.broadcast_to(calibration.get(f"stated_{key}", usual), numbers.shape), **_STATED)
    axes.plot(numbers, calibration[key], "o", ms=4, **_FITTED)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=title, xlabel=counted)
    if usual != 0:
        axes.set_ylim(min(0, axes.get_ylim()[0]), 1.15 * axes.get_ylim()[1])
