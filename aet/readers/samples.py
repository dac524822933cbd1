"""Interior data from a table with the columns x, y, H1, H2, …"""

import re
from pathlib import Path

from aet.base.errors import InputError
from aet.geometry.scattered import Samples
from aet.readers.columns import AXES, Columns


def read_samples(path: Path, dimension: int, currents: int | None) -> Samples:
    """With a field for each of the `currents`, or without their number, as many as the header names."""
    axes = [*AXES[:dimension]]
    columns = Columns.find(path, axes + _names(currents) if currents else None)
    found = [name for name in columns.names if re.fullmatch(r"h\d+", name)] if columns else []
    if columns is None or not found:
        raise InputError(f"no header line names the columns {', '.join(axes)}, H1, H2, …")
    wanted = _names(currents or len(found))
    if sorted(found) != sorted(wanted):
        listed = ", ".join(name for name in columns.names if name in axes or name in found)
        reason = f", as currents.count is {currents}" if currents else ""
        raise InputError(f"its columns {listed} must have H1 to H{len(wanted)}{reason}")
    points, values = columns.read(wanted, dimension)
    return Samples(points, values)


def _names(count: int) -> list[str]:
    return [f"h{number}" for number in range(1, count + 1)]
