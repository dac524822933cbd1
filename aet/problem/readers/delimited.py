"""Tables of numbers as spreadsheets and people save them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.limits import MAX_TABLE_BYTES, refuse_above
from aet.base.text import read_text

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

# A line's number, and its cells.
type Row = tuple[int, list[str]]


def read_rows(path: Path) -> list[Row]:
    """Without blank rows. Only numbers matter, so any code page will do for the titles."""
    refuse_above(MAX_TABLE_BYTES, path.stat().st_size, "bytes of text")
    text = read_text(path, fallback="latin-1").replace("\u2212", "-").replace("\u00a0", " ").rstrip("\x1a\0")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    numeric = [line for _, line in lines[-200:] if re.match(r"""[\s"',;|]*[-+]?[.,]?\d""", line)]
    delimiter = next(
        (mark for mark in ";\t|" if 2 * sum(mark in line.strip() for line in numeric) > len(numeric)), None
    )
    if delimiter is None:
        spaced = sum(bool(re.search(r"[\dN] +[-+\dNn]", line)) for line in numeric)
        delimiter = " " if 2 * spaced > len(numeric) else ","
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        rows.append((number, [cell.strip() for cell in cells]))
    return rows


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is no comment."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


def numbers(rows: Sequence[Row], columns: Sequence[int], width: int) -> Array:
    """The columns of rows that are `width` cells wide, with NaN for what is missing."""
    if not rows:
        raise InputError("it holds no rows of numbers")
    table = np.empty((len(rows), len(columns)))
    marks: Counter[str] = Counter()
    for index, (line, cells) in enumerate(rows):
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells, not {width}; "
                "it is truncated, or has decimal commas that need semicolons between the cells"
            )
        for place, cell in enumerate(cells[column] for column in columns):
            if is_number(cell):
                table[index, place] = float(cell.replace(",", "."))
                marks[
                    "grouped"
                    if _GROUPED.fullmatch(cell)
                    else ","
                    if "," in cell
                    else "."
                    if "." in cell
                    else ""
                ] += 1
            elif cell.lower() in _MISSING:
                table[index, place] = np.nan
            else:
                raise InputError(f"line {line}: {cell[:40]!r} is not a plain number")
    if (marks["."] and marks[","]) or (marks["grouped"] and not marks[","]):
        line, cell = next((line, cells[k]) for line, cells in rows for k in columns if "," in cells[k])
        raise InputError(
            f"line {line}: the comma in {cell!r} may mark decimals or thousands; use decimal points"
        )
    if np.isinf(table).any():
        raise InputError("some numbers are too large to represent")
    return table


def filled_width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def read_grid(path: Path) -> Array:
    """A table that is all numbers, below any titles."""
    rows = [row for row in read_rows(path) if not is_comment(row[1])]
    first = next(
        (k for k, (_, cells) in enumerate(rows) if 2 * sum(map(is_number, cells)) > filled_width(cells) > 1),
        len(rows),
    )
    rows = rows[first:]
    width = filled_width(rows[0][1]) if rows else 0
    grid = numbers(rows, range(width), width)
    for name, edge in (("row", grid[0]), ("column", grid[:, 0])):
        if len(edge) > 3 and (np.diff(edge[1:]) == 1).all() and not edge[1] > 2:
            raise InputError(f"its first {name} counts upwards like an index; save the values alone")
    return grid
