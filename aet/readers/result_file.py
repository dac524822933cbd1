"""Nodal values in a file: a run's `fields.npz` with its mesh, or a bare vector."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import check_version
from aet.geometry.mesh import Mesh
from aet.readers.arrays import variables
from aet.readers.mesh_variables import read_cells, read_points


@dataclass(frozen=True, eq=False)
class StoredField:
    mesh: Mesh
    sigma: Array


def read_field(path: Path) -> StoredField | Array | None:
    """None for any other file, which may be a picture. MATLAB's files may have the same variables."""
    if path.suffix.lower() not in (".npz", ".npy", ".mat"):
        return None
    with variables(path) as listed:
        if len(listed) == 1 and listed[0].size in listed[0].shape:
            return np.ravel(listed[0].read())
        found = {each.field: each for each in listed}
        if not {"points", "cells"} <= found.keys():
            return None
        if "format_version" in found:
            check_version(found["format_version"].read().item(), path)
        if "sigma" not in found:
            raise InputError("it has a mesh but no variable sigma, as a run's fields.npz has")
        points = read_points(found["points"].read(), path)
        mesh, kept = read_cells(points, found["cells"].read(), path)
        sigma = found["sigma"].read().squeeze()
    if sigma.shape != (len(points),):
        raise InputError(f"its sigma has the shape {sigma.shape}, but it has {len(points)} points")
    return StoredField(mesh, sigma[kept].astype(float))
