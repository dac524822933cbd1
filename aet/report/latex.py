"""A table for a manuscript. One that would not fit a page of an 11-point A4 article is set in parts."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from string import ascii_lowercase

from aet.report.formats import Table
from aet.report.labels import joined
from aet.report.latex_text import escaped, paragraph, width, wrapped
from aet.report.measures import SYMBOLS

# In points. That article's text is 360 wide and 595 high, of which captions and notes need a part.
_WIDTH = 352
_HEIGHT = 425
_HEADINGS = 45
_GAP = 8
_LINE = 11
_RULE = 6
_WIDEST_HEADING = 60
_WIDEST_LABEL = 100
# Of more labels than fit in here, the first go into rows of their own.
_WIDEST_LABELS = 170
# LaTeX holds only so many floats back.
_MOST_FLOATS = 12

# \section exists once a class is loaded, so the file compiles alone and can be \input as well.
_OPENING = (
    r"\ifdefined\section\else\documentclass[11pt,a4paper]{article}"
    r"\IfFileExists{booktabs.sty}{\usepackage{booktabs}}{}\pagestyle{empty}\begin{document}\def\aetalone{}\fi"
)
_CLOSING = r"\ifdefined\aetalone\def\aetalone{\end{document}}\expandafter\aetalone\fi"
# On a page of two columns, the tables span both.
_IN_TWO_COLUMNS = (
    r"\ifdim\columnwidth<\textwidth\renewenvironment{table}[1][]{\begin{table*}}{\end{table*}}\fi"
)
_WITHOUT_BOOKTABS = (
    r"\ifdefined\toprule\else\let\toprule\hline\let\midrule\hline\let\bottomrule\hline"
    r"\def\cmidrule(#1){\cline}\fi"
)


def as_latex(table: Table, label: str) -> str:
    """`label` is for `\\ref`, and must be safe in LaTeX."""
    layout = _Layout(table)
    lines = [_OPENING, r"\begingroup", _IN_TWO_COLUMNS]
    parts = [_Part(columns, page) for columns in layout.column_sets() for page in layout.pages(columns)]
    for number, together in enumerate(_packed(parts, layout.part_height, _HEIGHT + _HEADINGS)):
        lines += [r"\clearpage"] * (number > 0 and number % _MOST_FLOATS == 0)
        lines.append(r"\begin{table}[htbp]\centering")
        if number == 0:
            lines.append(rf"\caption{{{paragraph(table.title)}}}\label{{{label}}}")
        else:
            lines.append(rf"\addtocounter{{table}}{{-1}}\caption[]{{{paragraph(table.title)} (continued)}}")
        lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}", _WITHOUT_BOOKTABS]
        for part in together:
            lines += [r"\par\medskip", *layout.tabular(part)]
        if notes := layout.notes(together):
            lines.append(rf"\par\medskip\parbox{{\linewidth}}{{\raggedright {notes}}}")
        lines.append(r"\end{table}")
    return "\n".join([*lines, r"\endgroup", _CLOSING]) + "\n"


@dataclass(frozen=True)
class _Block:
    """Rows that stand between two rules, under a heading if some of their labels have no column."""

    heading: list[str]
    rows: list[int]


@dataclass(frozen=True)
class _Part:
    """One tabular."""

    columns: list[int]
    blocks: list[_Block]


class _Layout:
    """Rows and columns go by their numbers in the table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._remarks = table.remarks or [""] * len(table.rows)
        distinct = dict.fromkeys(filter(None, self._remarks))
        self._marks = {remark: _letters(number) for number, remark in enumerate(distinct)}
        self._values = range(table.labels, len(table.headings) - (table.remarks is not None))
        self._widths = [self._measured_width(column) for column in range(len(table.headings))]
        # The labels that keep their columns: as many as fit, or fewer if that saves a part.
        choices = [range(first, table.labels) for first in range(max(1, table.labels - 1))]
        fitting = [labels for labels in choices if self._width(labels) <= _WIDEST_LABELS]
        self._labels = min(fitting, key=self._count_sets, default=range(table.labels - 1, table.labels))

    def column_sets(self, labels: range | None = None) -> list[list[int]]:
        """The values' columns in sets that fit beside the labels. Those under one heading stay together."""
        room = _WIDTH - self._width(labels or self._labels)
        halves = [list(self._values)]
        if self._width(self._values) > room:
            halves = [
                list(half) for _, half in groupby(self._values, lambda column: column < self._table.fold)
            ]
        sets = []
        for half in halves:
            spans = [list(columns) for _, columns in groupby(half, self._span_or_column)]
            units = [part for span in spans for part in _packed(span, self._widths.__getitem__, room)]
            sets += [list(chain(*each)) for each in _packed(units, self._width, room)]
        return sets

    def pages(self, columns: list[int]) -> list[list[_Block]]:
        """A row with nothing in these columns, as the baseline's among the speed-ups, is left out."""
        rows = self._table.rows
        filled = [row for row in range(len(rows)) if any(rows[row][column] for column in columns)]
        folded = self._labels.start
        # A rule stands between the values of the first label, unless each row has its own, as with a rank.
        is_grouping = self._table.labels > 1 and len({row[0] for row in rows}) < len(rows)
        leading = folded or int(is_grouping)
        room = self._width([*self._labels, *columns]) - _GAP
        blocks = []
        for values, alike in groupby(filled, lambda row: rows[row][:leading]):
            names = dict(zip(self._table.headings[:folded], values, strict=False))
            heading = wrapped(joined(names), room) if folded else []
            blocks += [
                _Block(heading, part) for part in _packed(alike, self._row_height, _HEIGHT - 4 * _LINE)
            ]
        return _packed(blocks, self._block_height, _HEIGHT)

    def part_height(self, part: _Part) -> float:
        return _HEADINGS + sum(map(self._block_height, part.blocks))

    def tabular(self, part: _Part) -> list[str]:
        columns = part.columns
        count = len(self._labels) + len(columns)
        alignment = "l" * len(self._labels) + "r" * len(columns)
        lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule", *self._spans(columns)]
        lines.append(_row(self._heading(column) for column in [*self._labels, *columns]))
        for block in part.blocks:
            lines.append(r"\midrule")
            lines += [
                rf"\multicolumn{{{count}}}{{@{{}}l@{{}}}}{{\textsl{{{escaped(line)}}}}} \\"
                for line in block.heading
            ]
            for above, row in zip([None, *block.rows], block.rows, strict=False):
                cells = [self._value(row, column) for column in columns]
                lines.append(_row([*self._row_labels(row, above), *cells]))
        return [*lines, r"\bottomrule", r"\end{tabular}"]

    def notes(self, parts: list[_Part]) -> str:
        table = self._table
        rows = [row for part in parts for block in part.blocks for row in block.rows]
        columns = [column for part in parts for column in part.columns]
        notes = []
        if any((row, column) in table.best for row in rows for column in columns):
            notes.append("Bold is the best value on the same data.")
        if table.note and self._values[-1] in columns:
            notes.append(paragraph(table.note))
        remarks = dict.fromkeys(self._remarks[row] for row in rows)
        for remark in filter(None, remarks):
            notes.append(rf"$^\mathrm{{{self._marks[remark]}}}$\,{table.headings[-1]}: {paragraph(remark)}.")
        return " ".join(notes)

    def _count_sets(self, labels: range) -> int:
        return len(self.column_sets(labels))

    def _span_or_column(self, column: int) -> str | int:
        heading = self._table.headings[column]
        return self._table.spans[heading][0] if heading in self._table.spans else column

    def _spans(self, columns: list[int]) -> list[str]:
        """The row of the headings that several columns share, and its rules."""
        cells = [""] * len(self._labels)
        rules = []
        end = len(cells)
        for span, members in groupby(columns, self._span_or_column):
            count = len(list(members))
            if isinstance(span, str):
                edge = "@{}" if end + count == len(self._labels) + len(columns) else ""
                cells.append(rf"\multicolumn{{{count}}}{{c{edge}}}{{{SYMBOLS.get(span) or escaped(span)}}}")
                rules.append(rf"\cmidrule({'l' if edge else 'lr'}){{{end + 1}-{end + count}}}")
            else:
                cells.append("")
            end += count
        return [_row(cells), "".join(rules)] if rules else []

    def _heading_lines(self, column: int) -> list[str]:
        heading = self._table.headings[column]
        _, own = self._table.spans.get(heading, ("", heading))
        return wrapped(own, _WIDEST_HEADING if column >= self._table.labels else _WIDEST_LABEL)

    def _heading(self, column: int) -> str:
        return SYMBOLS.get(self._table.headings[column]) or _stacked(self._heading_lines(column), "b")

    def _row_labels(self, row: int, above: int | None) -> list[str]:
        """A label that goes on from the row above is left blank."""
        labels = self._table.rows[row]
        earlier = [] if above is None else self._table.rows[above]
        cells = [
            "" if earlier[: k + 1] == labels[: k + 1] else _stacked(wrapped(labels[k], _WIDEST_LABEL), "t")
            for k in self._labels
        ]
        if remark := self._remarks[row]:
            last = max((k for k, cell in enumerate(cells) if cell), default=-1)
            cells[last] += rf"$^\mathrm{{{self._marks[remark]}}}$"
        return cells

    def _value(self, row: int, column: int) -> str:
        text = escaped(re.sub(r"(^| )-", r"\1−", self._table.rows[row][column]))
        return rf"\textbf{{{text}}}" if (row, column) in self._table.best else text

    def _measured_width(self, column: int) -> float:
        table = self._table
        widths = [width(line) for line in self._heading_lines(column)]
        for row, cells in enumerate(table.rows):
            if column < table.labels:
                mark = width(self._marks.get(self._remarks[row], ""))
                widths += [width(line) + mark for line in wrapped(cells[column], _WIDEST_LABEL)]
            else:  # a minus is as wide as a plus
                widths.append(width(cells[column].replace("-", "+"), is_bold=(row, column) in table.best))
        return max(widths) + _GAP

    def _width(self, columns: Iterable[int]) -> float:
        return sum(self._widths[column] for column in columns)

    def _row_height(self, row: int) -> float:
        return _LINE * max(len(wrapped(self._table.rows[row][k], _WIDEST_LABEL)) for k in self._labels)

    def _block_height(self, block: _Block) -> float:
        return _RULE + _LINE * len(block.heading) + sum(map(self._row_height, block.rows))


def _packed[T](items: Iterable[T], size: Callable[[T], float], room: float) -> list[list[T]]:
    """The items in their order, in lists that each fit the room."""
    packs: list[list[T]] = []
    used = math.inf
    for item in items:
        if used + size(item) > room:
            packs.append([])
            used = 0
        packs[-1].append(item)
        used += size(item)
    return packs


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(lines: Sequence[str], anchor: str) -> str:
    if len(lines) == 1:
        return escaped(lines[0])
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}l@{{}}}}" + r"\\".join(map(escaped, lines)) + r"\end{tabular}"


def _letters(number: int) -> str:
    """a, b, …, z, aa, bb, …"""
    rounds, place = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[place] * (rounds + 1)
