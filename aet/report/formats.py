"""Tables as Markdown, CSV and plain text, with users' text kept as text."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from aet.base.files import FORMAT_VERSION
from aet.base.text import printable


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they are shown.

    Attributes:
        labels: How many of the first columns name the row.
        note: A sentence that stands under the table.
        spans: For LaTeX, a heading's two parts: the one that it shares with its neighbours, and its own.
        remarks: If the last column holds words: what LaTeX says of each row in its place, or "".
        fold: The column before which LaTeX splits a table that is too wide, if any is better than another.
        best: The row and column of each cell that LaTeX and the page set in bold.
        name: Its files' name, without their endings.
        numbers: What its CSV file holds.
        links: For each row, the anchor of the run that it leads to in the page.
        faults: The rows with a run that has no result, did not converge or does not fit.
    """

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int
    note: str = ""
    spans: dict[str, tuple[str, str]] = field(default_factory=dict)
    remarks: list[str] | None = None
    fold: int = 0
    best: set[tuple[int, int]] = field(default_factory=set)
    name: str = ""
    numbers: pd.DataFrame = field(default_factory=pd.DataFrame)
    links: list[str] = field(default_factory=list)
    faults: set[int] = field(default_factory=set)

    def grouped_rows(self) -> list[list[str]]:
        """As in the paper, a label that goes on from the row above is left blank."""
        shown = []
        for above, row in zip([[], *self.rows], self.rows, strict=False):
            same = next((k for k in range(self.labels) if above[: k + 1] != row[: k + 1]), self.labels)
            shown.append([""] * same + row[same:])
        return shown


def as_text(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.headings, *table.grouped_rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if k < table.labels else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    notes = [printable(table.note)] if table.note else []
    return "\n".join([printable(table.title), lines[0], "-" * len(lines[0]), *lines[1:], *notes]) + "\n"


def as_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    rule = "|" + " --- |" * table.labels + " ---: |" * (len(table.headings) - table.labels)
    lines = [
        f"**{markdown_text(table.title)}**",
        "",
        line(table.headings),
        rule,
        *map(line, table.grouped_rows()),
    ]
    notes = ["", markdown_text(table.note)] if table.note else []
    return "\n".join(lines + notes) + "\n"


def as_csv(frame: pd.DataFrame) -> str:
    inert = frame.map(_inert).rename(columns=_inert).assign(format_version=FORMAT_VERSION)
    return str(inert.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    live = (
        isinstance(cell, str)
        and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        and not re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", cell)
    )
    return f"'{cell}" if live else cell


def markdown_text(text: str) -> str:
    """Shows as it is. An underscore inside a word is not emphasis."""
    return re.sub(r"([\\`*\[\]<>|&~$!#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
