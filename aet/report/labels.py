"""How axes and their values are named in tables and figures."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from aet.base.cache import digest
from aet.base.text import percent
from aet.config.schema import FROM_FILE, PICTURE_KEYS, is_folder_name
from aet.report.axes import key_of

_NAMES = {
    "landweber": "Landweber",
    "tpg": "TPG",
    "variational": "Variational",
    "levenberg_marquardt": "LM",
    "l1": "L1",
    "l2": "L2",
    "h1": "H1",
    "tv": "TV",
    "tgv": "TGV",
}
_HEADINGS = {"penalty": "Penalty", "phantom": "Phantom", "noise_level": "δ_e", "method": "Method"}
_NEED_THEIR_KEY = ("scores.", "solver.", "code_version", "parameter", *PICTURE_KEYS)


def axis_heading(axis: str) -> str:
    return _HEADINGS.get(axis, axis)


def value_label(axis: str, value: str) -> str:
    if axis == "noise_level":
        return "from data" if value == "null" else percent(float(value))
    if axis == "currents.angle" and value:
        return f"{float(value):g}°"
    if axis == "stop.monitor":
        return "last iterate" if value == "null" else f"best {value}"
    if axis in PICTURE_KEYS and (
        stored := re.search(r"([0-9a-f]{8})[0-9a-f]{24}(/artifacts/fields)?\.npz$", value)
    ):
        return f"run {stored[1]}"
    if axis == "stop.discrepancy":
        return "with discrepancy" if value == "True" else "no discrepancy"
    return _NAMES.get(value, value) if axis in ("method", "penalty") else value


def caption(values: Mapping[str, str]) -> str:
    """These values of the axes in a few words."""
    return joined({axis: value_label(axis, value) for axis, value in values.items()})


def entry_caption(values: Mapping[str, str]) -> str:
    """A method and a penalty, as in `TPG with TV (penalty.beta = 0.1)`."""
    pair = " with ".join(value_label(axis, values[axis]) for axis in ("method", "penalty"))
    others = caption({axis: value for axis, value in values.items() if axis not in ("method", "penalty")})
    return f"{pair} ({others})" if others else pair


def joined(labels: Mapping[str, str]) -> str:
    """Names speak for themselves; a number is given with its key."""

    def worded(key: str, label: str) -> str:
        is_number = re.fullmatch(r"[-+.\de]+|\[.*|True|False|null", label)
        return f"{key} = {label}" if is_number or key.startswith(_NEED_THEIR_KEY) else label

    return ", ".join(worded(key, label) for key, label in labels.items() if label not in ("", FROM_FILE))


def enumerated(words: Iterable[str], conjunction: str = "or") -> str:
    """As in `a, b or c`."""
    *firsts, last = dict.fromkeys(words) or [""]
    return f"{', '.join(firsts)} {conjunction} {last}" if firsts else last


def averaged_words(axes: Iterable[str]) -> str:
    """As in `phantom.seed and noise.seed`."""
    return enumerated(map(key_of, axes), "and")


def report_folder(name: str) -> Path:
    """MLflow's dashboard can rename a study to anything."""
    return Path("results", name if is_folder_name(name) else file_stem(name))


def file_stem(name: str) -> str:
    """Safe as part of a file name, and different for different names."""
    safe = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    return safe if safe == name else f"{safe[:60]}_{digest(name)[:6]}"
