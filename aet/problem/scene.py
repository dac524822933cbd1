"""A phantom and a drive, on the reconstruction's mesh and on the finer one that data are simulated on."""

from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.geometry.drives import Drive, Flux
from aet.geometry.mesh import Mesh
from aet.geometry.refinement import halved_points
from aet.problem.currents import Currents, adapted, on_mesh
from aet.problem.meshes import MeshSource
from aet.problem.phantoms import Phantom


@dataclass(frozen=True, eq=False)
class Scene:
    """fine: None for the coarse mesh with its edges halved. sharp: the phantom at its nodes, or None."""

    coarse: Mesh
    fine: Mesh | None
    drive: Drive
    fine_drive: Drive
    truth: Array
    sharp: Array | None

    @classmethod
    def of(
        cls, mesh: MeshSource, phantom: Phantom, currents: Currents, is_sharp: bool, may_nest: bool
    ) -> "Scene":
        mesh = adapted(mesh, currents)
        coarse = mesh.build()
        truth, drive = _conductivity(phantom, coarse, coarse.points), on_mesh(currents, coarse)
        if not drive.values.any(axis=1).all():
            raise InputError(
                "a current is 0 on every boundary node; use a finer mesh or a wider currents.angle"
            )
        is_nested = may_nest and type(drive) is Flux and getattr(mesh, "halves_for_data", False)
        fine, sharp = None if is_nested else mesh.finer(coarse), None
        if is_sharp:
            sharp = _conductivity(phantom, coarse, fine.points if fine else halved_points(coarse))
        return cls(coarse, fine, drive, on_mesh(currents, fine, coarse) if fine else drive, truth, sharp)

    def fine_truth(self) -> Array:
        from aet.geometry.locator import Locator

        if self.sharp is not None:
            return self.sharp
        points = self.fine.points if self.fine else halved_points(self.coarse)
        return np.asarray(Locator(self.coarse).interpolation(points)[0] @ self.truth)


def _conductivity(phantom: Phantom, frame: Mesh, points: Array) -> Array:
    is_relative = str(getattr(phantom, "coordinates", None)) != "mesh"
    sigma = np.asarray(phantom(frame.relative(points) if is_relative else points), dtype=float)
    if sigma.shape != (len(points),):
        raise InputError(
            f"the phantom must give one value for each of {len(points)} points, not {sigma.shape}"
        )
    if not (np.isfinite(sigma) & (sigma > 0)).all():
        raise InputError(f"the phantom's conductivity must be positive and finite, not {sigma.min():g}")
    return sigma
