"""A phantom and a drive, on the reconstruction's mesh and on the finer one that data are simulated on."""

from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.geometry.body import Body
from aet.geometry.drives import Drive, Flux
from aet.geometry.mesh import Mesh
from aet.geometry.refinement import halved_points
from aet.problem.currents import Currents, adapted, on_mesh
from aet.problem.meshes import MeshSource
from aet.problem.phantoms import Phantom


@dataclass(frozen=True, eq=False)
class Scene:
    """fine: None for the coarse mesh with its edges halved. sharp: the phantom at its nodes, or None.

    observed: the coarse nodes at which the power density is measured.
    """

    coarse: Body
    fine: Mesh | None
    fine_drive: Drive
    sharp: Array | None
    observed: Mask | bool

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
        halves = getattr(mesh, "halves_for_data", None)
        is_nested = may_nest and type(drive) is Flux and halves and halves(coarse)
        fine, sharp = None if is_nested else mesh.finer(coarse), None
        if is_sharp:
            sharp = _conductivity(phantom, coarse, fine.points if fine else halved_points(coarse))
        observed = (
            currents.observed(coarse.relative(coarse.points)) if hasattr(currents, "observed") else True
        )
        fine_drive = on_mesh(currents, fine, coarse) if fine else drive
        return cls(Body(coarse, drive, truth), fine, fine_drive, sharp, observed)

    def fine_body(self) -> Body:
        """Of a scene that is not nested."""
        from aet.geometry.locator import Locator

        assert self.fine
        if self.sharp is not None:
            return Body(self.fine, self.fine_drive, self.sharp)
        interpolation, _ = Locator(self.coarse.mesh).interpolation(self.fine.points)
        return Body(self.fine, self.fine_drive, interpolation @ self.coarse.sigma)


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
