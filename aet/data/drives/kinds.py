"""The kinds of drive that a data file can hold."""

from collections.abc import Collection, Mapping
from typing import Any

from aet.base.errors import InputError
from aet.data.drives.electrodes import Electrodes
from aet.data.drives.flux import Flux
from aet.data.drives.protocol import Drive
from aet.data.drives.voltages import Voltages
from aet.geometry.mesh import Mesh

KINDS: tuple[type[Drive], ...] = (Flux, Voltages, Electrodes)
_OF_ELECTRODES: dict[type[Drive], str] = {
    Flux: "if currents are those through the electrodes, name them electrode_currents",
    Voltages: "if voltages were measured on the electrodes, name them measured_voltages",
}


def kind_of_drive(names: Collection[str]) -> type[Drive]:
    """The kind that any of a file's variables belong to. A file with none is taken to lack its currents."""
    found = {kind: [name for name in kind.file_variables if name in names] for kind in KINDS}
    present = [kind for kind in KINDS if found[kind]]
    if len(present) > 1:
        listed = " and ".join(found[kind][0] for kind in present)
        hints = [_OF_ELECTRODES[kind] for kind in present if kind in _OF_ELECTRODES and Electrodes in present]
        raise InputError("; ".join([f"it has two kinds of drive, {listed}; keep one", *hints]))
    return present[0] if present else Flux


def read_drive(mesh: Mesh, variables: Mapping[str, Any]) -> Drive:
    """The drive among a data file's variables, of which the nodal ones have a column for each node."""
    return kind_of_drive(variables).read(mesh, variables)
