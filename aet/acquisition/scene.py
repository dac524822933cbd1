"""A phantom and a drive, on the reconstruction's mesh and on the finer one that data are simulated on."""

from dataclasses import dataclass

import numpy as np

from aet.base.arrays import Array, Mask
from aet.base.errors import InputError
from aet.base.interfaces import implements, is_shipped
from aet.data.body import Body
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.geometry.dolfinx_mesh import as_mesh
from aet.geometry.locator import Locator
from aet.geometry.mesh import Mesh
from aet.geometry.refinement import halved_points
from aet.setup.currents import adapted, on_mesh
from aet.setup.phantoms import evaluate
from aet.setup.protocols import (
    Currents,
    MeshPhantom,
    MeshSource,
    Nestable,
    PartlyObserved,
    Phantom,
)


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a simulation solves on.

    Attributes:
        coarse: The reconstruction's mesh, with the drive and the truth.
        fine: The mesh for the data. None stands for the coarse one with its edges halved.
        fine_drive: The drive on that mesh.
        sharp: The phantom at its nodes, or None if the coarse truth is to be interpolated.
        observed: The coarse nodes at which the power density is measured.
    """

    coarse: Body
    fine: Mesh | None
    fine_drive: Drive
    sharp: Array | None
    observed: Mask | bool

    def fine_body(self) -> Body:
        """The body that data are simulated on, for a scene whose fine mesh was built."""
        assert self.fine
        if self.sharp is not None:
            return Body(self.fine, self.fine_drive, self.sharp)
        interpolation = Locator(self.coarse.mesh).shared_interpolation(self.fine.points)
        return Body(self.fine, self.fine_drive, interpolation @ self.coarse.sigma)


def build_scene(
    source: MeshSource, phantom: Phantom | MeshPhantom, currents: Currents, *, is_sharp: bool, may_nest: bool
) -> Scene:
    """Mesh the body, and put the phantom and the drive on it.

    Args:
        source: Gives both meshes.
        phantom: The true conductivity.
        currents: Gives the drive.
        is_sharp: Whether the data come from the phantom itself, and not from its coarse interpolant.
        may_nest: Whether the caller can solve on a halved mesh that is not built.
    """
    source = adapted(source, currents)
    coarse = as_mesh(source.build())
    if not callable(phantom):
        phantom = phantom.on(coarse)
    truth = _conductivity(phantom, coarse, coarse.points)
    drive = on_mesh(currents, coarse)
    if not drive.values.any(axis=1).all():
        raise InputError("a current is 0 on every boundary node; use a finer mesh or a wider currents.angle")
    # The nested solve is for a flux only, and a user's subclass may have a `finer` of its own.
    may_nest = may_nest and isinstance(drive, Flux) and is_shipped(source)
    is_nested = may_nest and implements(source, Nestable) and source.halves_for_data(coarse)
    fine = None if is_nested else as_mesh(source.finer(coarse))
    sharp = None
    if is_sharp:
        sharp = _conductivity(phantom, coarse, fine.points if fine else halved_points(coarse))
    observed: Mask | bool = True
    if implements(currents, PartlyObserved):
        observed = currents.observed(coarse.relative(coarse.points))
    return Scene(
        coarse=Body(coarse, drive, truth),
        fine=fine,
        fine_drive=on_mesh(currents, fine, coarse) if fine else drive,
        sharp=sharp,
        observed=observed,
    )


def _conductivity(phantom: Phantom, frame: Mesh, points: Array) -> Array:
    sigma = evaluate(phantom, frame, points)
    if not (np.isfinite(sigma) & (sigma > 0)).all():
        raise InputError(f"the phantom's conductivity must be positive and finite, not {sigma.min():g}")
    return sigma
