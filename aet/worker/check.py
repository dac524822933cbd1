"""For `aet check`: all that a run does before its first sweep, and a file of what it has understood."""

from pathlib import Path
from typing import Any

import numpy as np

from aet.config.schema import RunConfig
from aet.data.dataset import Dataset
from aet.fem.ranks import WORLD
from aet.geometry.marks import marked, with_tags
from aet.worker.solve import reconstructor


def write_check(config: RunConfig, data: Dataset, path: Path, remarks: list[str]) -> None:
    """A data file, with the mesh's regions and the `remarks` that were logged until then."""
    mesh = marked(data.mesh)
    run = reconstructor(config, data)
    run.check()
    if WORLD.rank > 0:
        return
    names = [name for name, cells in mesh.regions.items() if len(cells)]
    owners = np.full(len(mesh.cells), -1)
    # As in a phantom, the smaller of two regions lies on top.
    for number in np.argsort([-len(mesh.regions[name]) for name in names], kind="stable"):
        owners[mesh.regions[names[number]]] = number
    labels = [with_tags([name], mesh.region_tags) for name in names]
    more: dict[str, Any] = {
        "region_names": np.array(labels, str),
        "cell_regions": owners,
        "remarks": np.array(remarks, str),
    }
    run.scaled.data.save(path, **more)
