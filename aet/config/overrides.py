"""Overrides as people type them, in Hydra's grammar."""

import math
import os
import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override

from aet.base.errors import InputError
from aet.config.schema import PARTS, PICTURE_KEYS
from aet.config.sources import offer

# Hydra would read 2026_12_20 and 1.10 as numbers.
_ALWAYS_TEXT = ("name", "hydra.run.dir", "hydra.sweep.dir")


def quoted(value: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + ("\\'" if found[2] else ""), value) + "'"


def as_typed(override: str) -> str:
    """Quote the names that Hydra's grammar would reject, split or change, such as those with accents."""
    key, equals, value = override.partition("=")
    if key in ("~penalty", "~method", "~data"):  # the setting's lookup needs a choice for these
        offer("None", {}, group=key[1:])
        return f"{key[1:]}='None'"
    if not equals or value[:1] in ("'", '"') or "${" in value:
        return override
    if key in PARTS and value.startswith("["):
        raise InputError(
            f"{key} takes one name, or for a sweep several without brackets: {key}={value.strip('[]')}"
        )
    if key.lstrip("+") in _ALWAYS_TEXT and value not in ("", "null"):
        return f"{key}={quoted(value)}"
    # A run's id may look like a number. A mapping, or a sweep such as choice(...), is left to Hydra.
    if key.lstrip("+") in PICTURE_KEYS and (os.path.exists(value) or not re.search(r"[{(]", value)):
        names = [value] if os.path.exists(value) else value.split(",")
        return f"{key}=" + ",".join(name if name == "null" else quoted(name) for name in names)
    if re.search(r"(^|\.)(path|dir|name)$", key) and re.search(r"[^\w./-]", value, re.ASCII):
        whole = not key.endswith("path") or Path(value).exists()
        return f"{key}=" + ",".join(map(quoted, [value] if whole else value.split(",")))
    if key.lstrip("+") == "noise.level" and re.match(r"0,0\d", value):
        raise InputError(
            f"{override} would sweep over 0 and {value[2:]}; write 0.{value[2:]} with a decimal point"
        )
    return override


def count_runs(overrides: list[str], loader: Any) -> int:
    """The size of a grid, without listing it. A later override of a key replaces an earlier one."""
    axes = {
        each.get_key_element(): each for each in OverridesParser.create(loader).parse_overrides(overrides)
    }
    return math.prod(_length(each) for each in axes.values() if each.is_discrete_sweep())


def _length(axis: Override) -> int:
    if not axis.is_range_sweep():
        return sum(1 for _ in axis.sweep_iterator())
    span: Any = axis.value()
    steps = (span.stop - span.start) / span.step if span.step else math.inf
    if not 0 < steps < math.inf:
        raise InputError(f"{axis.input_line} must be a range of one value or more, that ends")
    return math.ceil(steps)
