"""How a check is written. It is a function of one kind of evidence, and its name is its finding's code."""

import math
from collections.abc import Callable
from dataclasses import replace

from aet.base.findings import Finding, Severity

type Check[E] = Callable[[E], Finding | None]


class Checks[E]:
    """The checks of one kind of evidence. Their findings come in the order in which they are written."""

    def __init__(self) -> None:
        self.by_code: dict[str, Check[E]] = {}

    def add(self, check: Check[E]) -> Check[E]:
        """A decorator for a check."""
        self.by_code[check.__name__] = check
        return check

    def __call__(self, evidence: E | None) -> list[Finding]:
        if evidence is None:
            return []
        found = {code: check(evidence) for code, check in self.by_code.items()}
        return [replace(finding, code=code) for code, finding in found.items() if finding]


def found(severity: Severity, message: str, **evidence: float) -> Finding:
    """What a check returns. `Checks` gives it its code. Evidence that JSON cannot hold is left out."""
    numbers = {name: float(value) for name, value in evidence.items() if math.isfinite(value)}
    return Finding("unnamed", severity, message, numbers)
