"""Which builds of DOLFINx will do."""

import re

from aet.base.arithmetic import versions
from aet.base.errors import InputError

NEEDED = (0, 11)
REMEDY = "install DOLFINx 0.11 with real scalars, as `make setup` does; see docs/installing.md"


def check_dolfinx(version: str) -> None:
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < NEEDED:
        raise InputError(f"DOLFINx {version} is too old, as aet needs 0.11; {REMEDY}")


def check_installed() -> None:
    """Without importing it. The wheel, if there is one, is imported ahead of an official build."""
    for version in [*versions("dolfinx-solver-real fenics-dolfinx").values()][:1]:
        check_dolfinx(version)
