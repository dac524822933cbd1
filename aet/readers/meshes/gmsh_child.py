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
    for dimension in (2, 3):
        for kind, numbers, nodes in zip(*mesh.getElements(dimension), strict=True):
            corners = nodes.reshape(len(numbers), -1)[:, : mesh.getElementProperties(kind)[5]]
            corners = corners[np.argsort(numbers)] if by_number else corners
            arrays[f"{dimension} {kind}"] = ranked[np.searchsorted(tags, corners, sorter=ranked)]
    for dimension, tag in gmsh.model.getPhysicalGroups(2 if mesh.getElementTypes(3).size else 1):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
        nodes = np.concatenate(
            [tags[:0], *(n for each in entities for n in mesh.getElements(dimension, each)[2])]
        )
        arrays[f"group {tag}"] = ranked[np.searchsorted(tags, np.unique(nodes), sorter=ranked)]
        arrays[f"name {tag}"] = gmsh.model.getPhysicalName(dimension, tag) or str(tag)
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
