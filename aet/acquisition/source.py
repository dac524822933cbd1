"""What a source of data must have, also a user's own."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from aet.base.errors import InputError
from aet.base.interfaces import implements
from aet.data.dataset import Dataset, refuse_signals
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
