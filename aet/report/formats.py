"""Tables as Markdown, LaTeX, CSV and plain text, with users' text kept as text."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import pandas as pd

from aet.base.files import FORMAT_VERSION
from aet.reconstruction.scores import SCORES

_TEX_SPECIALS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "°": r"$^\circ$",
    "–": "--",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
}
_TEX_HEADINGS = {"n_δ": r"$n_\delta$", "δ_e": r"$\delta_e$"}
_TEX_HEADINGS |= {name: score.label for name, score in SCORES.items() if score.label.startswith("$")}
# \section exists once a class is loaded, so the file compiles alone and can be \input as well.
_TEX_OPENING = (
    r"\ifdefined\section\else\documentclass{article}\usepackage[a3paper,margin=1cm]{geometry}"
    r"\pagestyle{empty}\begin{document}\def\aetalone{}\fi"
)
_TEX_CLOSING = r"\ifdefined\aetalone\def\aetalone{\end{document}}\expandafter\aetalone\fi"


@dataclass(frozen=True)
class Table:
    """Cells as they are shown. The first `labels` columns name the row."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int

    def grouped_rows(self) -> list[list[str]]:
        """As in the paper, a label that goes on from the row above is left blank."""
        shown = []
        for above, row in zip([[], *self.rows], self.rows, strict=False):
            same = next((k for k in range(self.labels) if above[: k + 1] != row[: k + 1]), self.labels)
            shown.append([""] * same + row[same:])
        return shown


def as_text(table: Table) -> str:
    rows = [[_printable(cell) for cell in row] for row in (table.headings, *table.grouped_rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if k < table.labels else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([_printable(table.title), lines[0], "-" * len(lines[0]), *lines[1:]]) + "\n"


def as_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(_markdown, cells)) + " |"

    rule = "|" + " --- |" * table.labels + " ---: |" * (len(table.headings) - table.labels)
    return (
        "\n".join(
            [
                f"**{_markdown(table.title)}**",
                "",
                line(table.headings),
                rule,
                *map(line, table.grouped_rows()),
            ]
        )
        + "\n"
    )


def as_latex(table: Table) -> str:
    columns = "l" * table.labels + "r" * (len(table.headings) - table.labels)
    lines = [_TEX_OPENING, r"\begin{table}[htbp]\centering\small", rf"\caption{{{_latex(table.title)}}}"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    lines.append(
        " & ".join(_TEX_HEADINGS.get(heading) or _latex(heading) for heading in table.headings) + r" \\"
    )
    for number, row in enumerate(table.grouped_rows()):
        lines += [r"\hline"] * (number == 0 or (table.labels > 1 and row[0] != ""))
        lines.append(" & ".join(map(_latex, row)) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", _TEX_CLOSING]) + "\n"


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


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _markdown(text: str) -> str:
    # An underscore inside a word is not emphasis.
    return re.sub(r"([\\`*\[\]<>|&~$!#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", _printable(text))


def _latex(text: str) -> str:
    def typeset(character: str) -> str:
        accented = ord(character) < 256 and unicodedata.normalize("NFD", character)[0].isascii()
        return _TEX_SPECIALS.get(character) or (character if accented else f"(U+{ord(character):04X})")

    return "".join(map(typeset, unicodedata.normalize("NFC", _printable(text))))
