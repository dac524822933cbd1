"""Power densities from a table with the columns x, y, H1, H2, …"""

import re
from pathlib import Path

from aet.base.errors import InputError
from aet.geometry.scattered import Samples
from aet.readers.columns import AXES, Columns


def read_samples(path: Path, dimension: int, currents: int) -> Samples:
    axes = [*AXES[:dimension]]
    wanted = [f"h{number}" for number in range(1, currents + 1)]
    columns = Columns.find(path, axes + wanted)
    densities = [name for name in columns.names if re.fullmatch(r"h\d+", name)] if columns else []
    if columns is None or not densities:
        raise InputError(f"no header line names the columns {', '.join(axes)}, H1, H2, …")
    if sorted(densities) != sorted(wanted):
        listed = ", ".join(name for name in columns.names if name in axes or name in densities)
        raise InputError(f"its columns {listed} must have H1 to H{currents}, as currents.count is {currents}")
    points, values = columns.read(wanted, dimension)
    return Samples(points, values)
