"""A process that has gmsh read files: it may crash on a damaged one, and the caller may be using gmsh itself.

Each line of input names a folder with a `mesh.msh`. A line answers once `mesh.npz` or `error` is there.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np


def read(gmsh: Any, path: Path, by_number: bool) -> dict[str, Any]:
    """by_number: the file lists nodes and cells by their numbers, not by their entities."""
    gmsh.merge(str(path))
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags) if by_number else np.arange(len(tags))
    tags = tags[order]
    arrays = {"points": coordinates.reshape(-1, 3)[order]}
    ranked = np.argsort(tags)

    def corners(kind: int, numbers: Any, nodes: Any) -> Any:
        table = nodes.reshape(len(numbers), -1)[:, : mesh.getElementProperties(kind)[5]]
        table = table[np.argsort(numbers)] if by_number else table
        return ranked[np.searchsorted(tags, table, sorter=ranked)]

    for dimension in (2, 3):
        for kind, numbers, nodes in zip(*mesh.getElements(dimension), strict=True):
            arrays[f"cells {dimension} {kind}"] = corners(kind, numbers, nodes)
    for dimension, tag in gmsh.model.getPhysicalGroups():
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dimension, tag):
            for kind, numbers, nodes in zip(*mesh.getElements(dimension, entity), strict=True):
                arrays[f"group {dimension} {tag} {entity} {kind}"] = corners(kind, numbers, nodes)
    return arrays


def serve() -> None:
    import gmsh

    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for line in sys.stdin:
        folder, by_number = json.loads(line)
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        try:
            np.savez(Path(folder, "mesh.npz"), **read(gmsh, Path(folder, "mesh.msh"), by_number))
        except Exception as error:
            Path(folder, "error").write_text(f"{type(error).__name__} {error}", errors="replace")
        gmsh.finalize()
        print(file=answers, flush=True)


if __name__ == "__main__":
    serve()
