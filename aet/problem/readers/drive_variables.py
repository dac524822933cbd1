"""The drive among a data file's variables."""

from collections.abc import Collection, Mapping

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.geometry.drives import Drive, Electrodes, Flux, Voltages
from aet.geometry.mesh import Mesh

KINDS = (("currents",), ("voltages",), ("electrodes", "electrode_currents", "contact_impedance"))


def needed(names: Collection[str]) -> tuple[str, ...]:
    """The variables of the kind of drive that these names begin."""
    begun = [kind for kind in KINDS if set(kind) & set(names)]
    if len(begun) > 1:
        found = " and ".join(next(name for name in kind if name in names) for kind in begun)
        raise InputError(f"it has two kinds of drive, {found}; keep one")
    return (begun or KINDS)[0]


def read_drive(mesh: Mesh, variables: Mapping[str, Array]) -> Drive:
    """Nodal variables have a column for each node."""
    if "voltages" in variables:
        return Voltages.checked(mesh, variables["voltages"])
    if "currents" in variables:
        currents = np.where(mesh.boundary_weights > 0, variables["currents"], 0.0)
        if not np.isfinite(currents).all():
            raise InputError("currents must be finite on the boundary")
        return Flux(currents)
    numbers, currents = variables["electrodes"], np.atleast_2d(variables["electrode_currents"])
    if len(numbers) > 1 and (numbers != 0).sum(axis=0).max() > 1:
        raise InputError("the electrodes overlap: electrodes must give each node one number")
    if len(numbers) > 1 or not ((numbers == np.round(numbers)) & (numbers >= 0) & (numbers < 1e6)).all():
        raise InputError(
            "electrodes must be one row with a whole number for each node: its electrode's from 1, or 0"
        )
    if currents.shape[-1] != numbers.max() == len(currents):
        currents = currents.T
    return Electrodes.checked(mesh, numbers[0].astype(int), currents, variables["contact_impedance"].ravel())
