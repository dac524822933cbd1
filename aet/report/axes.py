"""A study's axes: the parameters that tell its runs apart, and the part that each plays in a comparison."""

from collections.abc import Collection, Iterable

import pandas as pd

from aet.config.schema import PARTS

_NAMED_AXES = (
    "phantom",
    "mesh",
    "data",
    "currents",
    "quantity",
    "noise",
    "noise_level",
    "penalty",
    "method",
    "seed",
)
# These config keys go by a short name as axes.
_SHORT_NAMES = {"noise.level": "noise_level", "noise.seed": "seed"}
# Runs that differ in one of these have other data, or are judged by another rule. The noise is scaled in the
# norm with the exponent p.
_OF_THE_PROBLEM = ("phantom", "mesh", "data", "currents", "quantity", "noise", "p", "scores")
# Nor is a best iterate a rival of one that a method stopped at by itself.
_KINDS_OF_STOP = ("stop.monitor", "stop.discrepancy")

# The values of some axes, and the runs that have them.
type Group = tuple[dict[str, str], pd.DataFrame]


def axis_of(key: str) -> str:
    return _SHORT_NAMES.get(key, key)


def key_of(axis: str) -> str:
    return next((key for key, short in _SHORT_NAMES.items() if short == axis), axis)


def sets_the_problem(axis: str) -> bool:
    """Any other axis tells rivals apart, which solve the same problem in different ways."""
    return key_of(axis).partition(".")[0] in _OF_THE_PROBLEM or axis in _KINDS_OF_STOP


def groups(runs: pd.DataFrame, axes: list[str]) -> list[Group]:
    """The runs split by the values of the axes, in their order."""
    if not axes:
        return [({}, runs)] if len(runs) else []
    return [(dict(zip(axes, values, strict=True)), group) for values, group in runs.groupby(axes, sort=False)]


def group_keys(runs: pd.DataFrame, axes: Iterable[str]) -> pd.Series:
    """A text for each run, which is the same for those that agree in these axes."""
    return pd.Series([repr(values) for values in runs[list(axes)].to_numpy().tolist()], index=runs.index)


def varying(runs: pd.DataFrame, axes: Iterable[str]) -> list[str]:
    return [axis for axis in axes if runs[axis].nunique() > 1]


def find_axes(settings: pd.DataFrame, ignored: Collection[str], average_over: Collection[str]) -> list[str]:
    """The named axes that vary, and each other key that varies without following from an earlier one."""
    axes = varying(settings, _NAMED_AXES)
    others = sorted(set(settings) - {*_NAMED_AXES, *_SHORT_NAMES, *ignored})
    others.sort(key=lambda key: key.startswith("scores."))  # so that none of these hides stop.monitor
    for key in others:
        part = key.partition(".")[0]
        # A part's keys follow from the choice of that part. Nothing else may hide behind a named axis, or
        # behind one that the tables do not show.
        parents = [axis for axis in axes if axis == part or axis not in (*_NAMED_AXES, *average_over)]
        if part == "data" and _follows(settings, key, ["phantom", "data"]):
            continue  # a data file is named as the phantom
        if not any(
            _follows(settings, key, [parent] + [part] * (part in PARTS)) for parent in parents or ["name"]
        ):
            axes.append(key)
    last = ["noise_level", "penalty", "method", *(key for key in axes if key.startswith("method.")), "seed"]
    return [axis for axis in axes if axis not in last] + [axis for axis in last if axis in axes]


def _follows(settings: pd.DataFrame, key: str, parents: list[str]) -> bool:
    return bool(settings.groupby(list(dict.fromkeys(parents)))[key].nunique().max() == 1)


def averaged_axes(runs: pd.DataFrame, axes: list[str], average_over: Collection[str]) -> list[str]:
    """Those of `average_over` that vary while the other axes stay the same. Any other has no mean."""
    same_row = group_keys(runs, (axis for axis in axes if axis not in average_over))
    return [
        axis for axis in axes if axis in average_over and runs[axis].groupby(same_row).nunique().max() > 1
    ]


def ordered(runs: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    """The paper's order: noise and arcs falling, other numbers rising, and names as the sweep lists them."""

    def rank(values: pd.Series) -> pd.Series:
        numbers = pd.to_numeric(values, errors="coerce")
        if numbers.notna().any():
            return -numbers if values.name in ("noise_level", "currents.angle", "mesh.size") else numbers
        first = [
            "geometry",
            "brain",
            "landweber",
            "tpg",
            "linear",
            "power_density",
            "gaussian",
            "representable",
        ]
        return values.map({name: place for place, name in enumerate(dict.fromkeys([*first, *values]))})

    return runs.sort_values(axes, key=rank, kind="stable", ignore_index=True) if axes else runs
