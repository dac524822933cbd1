"""The conductivity in a run's `fields.npz`, with the mesh that it is on."""

from dataclasses import dataclass
from pathlib import Path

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


def read_result(path: Path) -> StoredField | None:
    """None for a file without a mesh, which may be a picture. MATLAB's files may have the same variables."""
    if path.suffix.lower() not in (".npz", ".mat"):
        return None
    with variables(path) as listed:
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
