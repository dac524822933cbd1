"""What every source of data has in common."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from aet.base.errors import InputError, require
from aet.base.interfaces import implements
from aet.data.dataset import Dataset, check_rim, refuse_signals
from aet.data.noise_level import check_level
from aet.physics import Quantity, is_power_density, name_of
from aet.setup.protocols import Noise


class Source(Protocol):
    def load(self, mesh: Any, phantom: Any, currents: Any, noise: Noise, p: float) -> Dataset:
        """The dataset, on every rank. Its noise is measured in L^p. A part that a file replaces is None.

        For data other than power densities, it is also given the keyword `quantity`.
        """


class GivesSignals(Protocol):
    """Optional for a source. It says that the data are always ultrasound signals."""

    gives_signals: ClassVar[bool]


@dataclass(frozen=True)
class SourceSettings:
    """What is known about the data.

    Attributes:
        model_error: The relative model error that the tolerance allows for, or None for the source's own.
        background: The conductivity to start from, or None for the source's own.
        known_rim: σ is held at the background within this distance of the boundary, in extents of the mesh.
        calibrate: Whether the instrument is fitted to the data, and not taken as they state it.
    """

    model_error: float | None = None
    background: float | None = None
    known_rim: float = field(default=0.0, kw_only=True)
    calibrate: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_level(self.model_error or 0, "data.model_error")
        require(self.background is None or self.background > 0, "data.background", "above 0", self.background)
        check_rim(self.known_rim, "data.known_rim")


def check_quantity(source: Source, quantity: Quantity) -> None:
    """Refuse a quantity that the source cannot give."""
    if implements(source, GivesSignals):
        refuse_signals(quantity)
    if not is_power_density(quantity) and "quantity" not in inspect.signature(source.load).parameters:
        raise InputError(
            f"data: {type(source).__name__}.load has no argument named quantity, "
            f"so it cannot give {name_of(quantity)}"
        )


def loaded(
    source: Source, mesh: Any, phantom: Any, currents: Any, noise: Noise, p: float, quantity: Quantity
) -> Dataset:
    """The source's dataset of this quantity."""
    check_quantity(source, quantity)
    if is_power_density(quantity):
        return source.load(mesh, phantom, currents, noise, p)
    load: Callable[..., Dataset] = source.load
    return load(mesh, phantom, currents, noise, p, quantity=quantity)
