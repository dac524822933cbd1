"""What aet has noticed about the data or a result."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from aet.base.errors import require

log = logging.getLogger(__name__)

type Severity = Literal["poor_fit", "warning", "note"]
_GRAVEST_FIRST = ("poor_fit", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """One thing that aet has noticed about the data or a result. The manual's page on findings explains each.

    Attributes:
        code: Says what kind of finding it is, such as "bounds". Scripts should rely on this.
        severity: "note", "warning" or "poor_fit". A result with a "poor_fit" does not explain its data.
        message: What was measured, and what may have caused it. Its words may change between releases.
        evidence: The numbers that were measured, by their names.
    """

    code: str
    severity: Severity
    message: str
    evidence: dict[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        require(re.fullmatch(r"[a-z_]{1,60}", self.code), "a finding's code", "one word", self.code)
        require(self.severity in _GRAVEST_FIRST, "a severity", " or ".join(_GRAVEST_FIRST), self.severity)
        require(isinstance(self.message, str), "a finding's message", "text", self.message)

    def __str__(self) -> str:
        mark = "POOR FIT: " if self.severity == "poor_fit" else ""
        return f"{mark}{self.message} [{self.code}]"


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Without repeats. Those of one severity keep their order."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda each: _GRAVEST_FIRST.index(each.severity)))


def poor_fit_line(findings: Iterable[Finding]) -> str:
    """The first reason why a result does not explain its data, or "" if it does."""
    return next((str(each) for each in findings if each.severity == "poor_fit"), "")


def tell(findings: Iterable[Finding], told: Iterable[Finding] = ()) -> None:
    """Log the findings, apart from those that were `told` before."""
    known = set(told)
    for finding in findings:
        if finding not in known:
            log.warning("%s", finding)


# Readers and phantoms are called deep inside a source, and by users' own parts, so they return no findings.
_input_warnings: ContextVar[list[Finding]] = ContextVar("input_warnings")


@contextmanager
def input_warnings() -> Iterator[list[Finding]]:
    """Yields a list that gets each warning about the user's input while the block runs."""
    collected: list[Finding] = []
    token = _input_warnings.set(collected)
    try:
        yield collected
    finally:
        _input_warnings.reset(token)


def keep_input_warnings(findings: Iterable[Finding]) -> None:
    """Add findings that have been told already to the list of `input_warnings`, if there is one."""
    _input_warnings.get([]).extend(findings)


def warn_of_input(template: str, *values: object) -> None:
    """Say that a file or a setting may not have been understood as it was meant. It formats as a log does."""
    finding = Finding("input", "warning", template % values)
    tell([finding])
    keep_input_warnings([finding])
