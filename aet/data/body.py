"""All that a forward solve needs."""

from dataclasses import dataclass

from aet.base.arrays import Array
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Body:
    """A mesh with a drive on its boundary and σ at its nodes."""

    mesh: Mesh
    drive: Drive
    sigma: Array
