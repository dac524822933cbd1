"""What every source of data has in common."""

from dataclasses import dataclass
from typing import Any, Protocol

from aet.base.errors import require
from aet.data.dataset import Dataset
from aet.data.noise_level import check_level
from aet.setup.protocols import Noise


class Source(Protocol):
    def load(self, mesh: Any, phantom: Any, currents: Any, noise: Noise, p: float) -> Dataset:
        """The dataset, on every rank. Its noise is measured in L^p. A part that a file replaces is None."""


@dataclass(frozen=True)
class SourceSettings:
    """What is known about the data. None leaves `model_error` and `background` to the source."""

    model_error: float | None = None
    background: float | None = None

    def __post_init__(self) -> None:
        check_level(self.model_error or 0, "data.model_error")
        require(self.background is None or self.background > 0, "data.background", "above 0", self.background)
