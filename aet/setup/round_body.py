"""The disk or the ball of radius ½, meshed by gmsh.

gmsh has one set of models and options for each process. If the user's script is working with them, this file
runs as a script in a process of its own, so it imports nothing of aet's.
"""

import itertools
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

# Toward a graded point, the edges shrink to this share of their size.
_SMALLEST = 0.25
# Away from it, they grow by this share of the distance.
_GROWTH = 0.3


def mesh_round_body(dimension: int, size: float, halvings: int, angles: Sequence[float]) -> dict[str, Any]:
    """Its points and cells.

    Args:
        dimension: 2 for the disk, or 3 for the ball.
        size: The length of the edges that gmsh aims for.
        halvings: How often gmsh then halves every edge.
        angles: Where a disk's rim gets nodes with smaller cells round them.
    """
    import gmsh

    if gmsh.isInitialized():
        return _in_another_process([dimension, float(size), halvings, angles])
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {
            "General.Terminal": 0,
            "General.NumThreads": 1,
            "Mesh.MeshSizeMin": size,
            "Mesh.MeshSizeMax": size,
        }
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        if angles:
            _add_graded_disk(gmsh, size, angles)
        elif dimension == 2:
            gmsh.model.occ.addDisk(0, 0, 0, 0.5, 0.5)
        else:
            gmsh.model.occ.addSphere(0, 0, 0, 0.5)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(dimension)
        for _ in range(halvings):
            gmsh.model.mesh.refine()
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElements(dimension)[2][0]
    finally:
        gmsh.finalize()
    used, cells = np.unique(corners, return_inverse=True)
    places = np.argsort(tags)[np.searchsorted(np.sort(tags), used)]
    return {
        "points": coordinates.reshape(-1, 3)[places, :dimension].copy(),
        "cells": cells.reshape(-1, dimension + 1).astype(np.int64),
    }


def _in_another_process(arguments: list[Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "mesh.npz")
        command = [sys.executable, "-P", __file__, json.dumps(arguments), str(output)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode:
            raise RuntimeError(f"gmsh failed in a process of its own: {done.stderr[-1000:]}")
        with np.load(output) as arrays:
            return dict(arrays)


def _add_graded_disk(gmsh: Any, size: float, angles: Sequence[float]) -> None:
    shapes = gmsh.model.occ
    fields = gmsh.model.mesh.field
    ends = np.r_[angles, angles[0] + 2 * math.pi]
    # An arc between two points must be shorter than half of the circle.
    stops = np.c_[ends[:-1], (ends[:-1] + ends[1:]) / 2].ravel()
    points = [shapes.addPoint(math.cos(each) / 2, math.sin(each) / 2, 0) for each in stops]
    centre = shapes.addPoint(0, 0, 0)
    arcs = [shapes.addCircleArc(a, centre, b) for a, b in itertools.pairwise([*points, points[0]])]
    shapes.addPlaneSurface([shapes.addCurveLoop(arcs)])
    shapes.synchronize()
    distance = fields.add("Distance")
    fields.setNumbers(distance, "PointsList", points[::2])
    sizes = fields.add("MathEval")
    smallest = _SMALLEST * min(size, np.diff(ends).min() / 4)
    fields.setString(sizes, "F", f"{smallest:.12f} + {_GROWTH} * F{distance}")
    fields.setAsBackgroundMesh(sizes)
    for name in ("MeshSizeMin", "MeshSizeExtendFromBoundary", "MeshSizeFromPoints"):
        gmsh.option.setNumber(f"Mesh.{name}", 0)


if __name__ == "__main__":
    np.savez(sys.argv[2], **mesh_round_body(*json.loads(sys.argv[1])))
