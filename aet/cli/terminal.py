"""Plain tables, and questions."""

import sys
from collections.abc import Iterable, Sequence
from datetime import datetime

from aet.base.text import printable


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """In aligned columns, two spaces apart. Each row is one whole line, so that grep can pick it."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    sys.stdout.flush()


def local_time(milliseconds: int) -> str:
    return datetime.fromtimestamp(milliseconds / 1000).strftime("%Y-%m-%d %H:%M")


def ask(question: str) -> bool | None:
    """Whether the answer is yes. None if the input ends without one."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer.endswith("\n") or not sys.stdin.isatty():
        print(file=sys.stderr)
    return answer.strip().lower() in ("y", "yes") if answer else None
