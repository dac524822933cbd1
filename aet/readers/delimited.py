"""Tables of numbers as spreadsheets and people save them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.limits import MAX_PIXELS, MAX_TEXT_BYTES, refuse_above
from aet.base.text import read_text

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_HEAD_BYTES = 2**20

# A line's number, and its cells.
type Row = tuple[int, list[str]]


def is_table(path: str | Path) -> bool:
    """By its ending. Samples in a table come without a mesh or currents."""
    return Path(path).suffix.lower() in (".csv", ".tsv", ".txt")


def read_rows(path: Path, first: int | None = None) -> list[Row]:
    """All that are not blank, or the `first` few. Only numbers matter, so any code page will do."""
    text = read_text(path, "latin-1", _HEAD_BYTES if first else -1)
    text = text.replace("\u2212", "-").replace("\u00a0", " ").rstrip("\x1a\0")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    numeric = [line for _, line in lines[-200:] if re.match(r"""[\s"',;|]*[-+]?[.,]?\d""", line)]
    delimiter = next(
        (mark for mark in ";\t|" if 2 * sum(mark in line.strip() for line in numeric) > len(numeric)), None
    )
    if delimiter is None:
        spaced = sum(bool(re.search(r"[\dN] +[-+\dNn]", line)) for line in numeric)
        delimiter = " " if 2 * spaced > len(numeric) else ","
    rows = []
    for number, line in lines[:first]:
        if delimiter == " " and not re.match(r"\s*[-+.\d]", line):
            line = re.sub(r"(?<=\S) +(\(.*?\)|\[.*?\]|@ \S+)", "", line)  # a unit is no column
        line = re.sub(r"^\s*([#%]+)\s+", r"\1", line)  # nor is a comment's mark
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        rows.append((number, [cell.strip() for cell in cells]))
    return rows


def count_rows(path: Path) -> int:
    """The lines that begin with a number, in any encoding, at the speed of the disk."""
    refuse_above(MAX_TEXT_BYTES, path.stat().st_size, "bytes of text")
    alike = bytes.maketrans(b"123456789+-.\r", b"000000000000\n")
    count = 0
    before = b"\n"
    with path.open("rb") as file:
        while chunk := file.read(2**24):
            chunk = before + chunk.translate(alike, b'\0 \t"')
            count = count + chunk.count(b"\n0")
            before = chunk[-1:]
    return count


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is no comment."""
    return cells[0].startswith(("#", "%")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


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
                marks[_decimal_mark(cell)] += 1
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


def _decimal_mark(number: str) -> str:
    """Its comma or point, if it has one. A comma that could also mark thousands gives "grouped"."""
    if _GROUPED.fullmatch(number):
        return "grouped"
    return next((mark for mark in ",." if mark in number), "")


def filled_width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def read_grid(path: Path) -> Array:
    """A table that is all numbers, below any titles."""
    widest = max((len(cells) for _, cells in read_rows(path, 20)), default=0)
    refuse_above(MAX_PIXELS, widest * count_rows(path), "pixels")
    rows = [row for row in read_rows(path) if not is_comment(row[1])]
    titles = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    rows = rows[titles:]
    width = max((filled_width(cells) for _, cells in rows), default=0)
    grid = numbers(rows, range(width), width)
    for name, lines in (("row", grid), ("column", grid.T)):
        if _is_axis(lines):
            raise InputError(
                f"its first {name} counts evenly, like an index or an axis; save the values alone"
            )
    return grid


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers, or nothing but numbers and missing values. A lone first cell is a title."""
    width = filled_width(cells)
    wordless = all(is_number(cell) or cell.lower() in _MISSING for cell in cells)
    return width > 1 and (wordless or 2 * sum(map(is_number, cells)) > width)


def _is_axis(lines: Array) -> bool:
    """The first line rises or falls evenly past its corner, and the next ones do not go on from it."""
    if lines.shape[1] < 4 or len(lines) < 2:
        return False
    edge, second, third = np.nan_to_num(lines[[0, 1, min(2, len(lines) - 1)], 1:])
    step = (edge[-1] - edge[0]) / (len(edge) - 1)
    if step == 0 or not np.allclose(np.diff(edge), step, rtol=0.05, atol=0):
        return False
    is_slope = np.allclose(np.diff(second), step, rtol=0.5, atol=0)
    is_index = step == 1 and edge[0] in (0, 1, 2)
    return not is_slope and (is_index or np.abs(edge - second).mean() > 3 * np.abs(second - third).mean())
