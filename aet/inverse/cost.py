"""The cost of a method, in solves of the PDE."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class SolveCounter:
    """The linear solver adds each solve. Only the method's count, not those that aet makes to watch it."""

    total: int = 0
    is_counting: bool = False

    def add(self, count: int = 1) -> None:
        self.total += count * self.is_counting

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Count from 0 while the block runs."""
        self.total = 0
        self.is_counting = True
        try:
            yield
        finally:
            self.is_counting = False
