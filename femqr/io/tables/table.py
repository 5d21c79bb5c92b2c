"""The block of numbers in a table, among titles, headers, comments, labels and blank rows."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.cells import Cell, find_decimal, find_separator, parse, split
from femqr.io.text import read_text

_COMMENT = re.compile(r"\s*(#(?!(N/A|NUM!|VALUE!|DIV/0!|NV)(?!\w))|%|//)+\s*")
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])")
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|min|max|std|stdev|count)\b", re.I)
# Typographic dashes and spaces, invisible marks, and the full-width forms of East Asian keyboards.
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u3000", "--    ", "\u200b\u200e\u200f")
_LOOKALIKES |= {0xFF00 + code: 0x20 + code for code in range(1, 95)}


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers (rows x columns, NaN where blank), and the rows above them that name the columns."""

    values: np.ndarray
    headers: list[list[Cell]]
    lines: list[int]

    def require_finite(self, what: str, values: np.ndarray) -> None:
        """Refuse a gap in `values`, which are some columns of the table."""
        gaps = ~np.isfinite(values).reshape(len(self.lines), -1).all(axis=1)
        if gaps.any():
            line = self.lines[gaps.argmax()]
            raise InputError(f"line {line}: {what} is missing, NaN or infinite; fill it in")

    def columns(self, pattern: str) -> list[int]:
        """The columns whose name, in lower case and with spaces for punctuation, matches."""
        return sorted({
            column
            for header in self.headers
            for column, name in enumerate(header)
            if re.fullmatch(pattern, re.sub(r"[\W_]+", " ", str(name).lower()).strip())
        })  # fmt: skip


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[Cell]

    def at(self, columns: list[int]) -> list[Cell]:
        return [self.cells[column] if column < len(self.cells) else "" for column in columns]


def read_table(path: Path, decimal: str | None = None) -> Table:
    """The table in a text file. Its separator is detected, and its decimal mark unless given."""
    lines, comments = _lines(read_text(path))
    separator = find_separator(list(lines.values()))
    texts = [(number, split(line, separator)) for number, line in lines.items()]
    if decimal is None:
        widths = Counter(sum(map(bool, cells)) for _, cells in texts)
        usual = max(widths, key=lambda width: width * widths[width], default=0)
        full = [row for row in texts if sum(map(bool, row[1])) >= usual / 2]
        decimal = find_decimal(full[len(full) // 2 :] + full[: len(full) // 2], separator)
    rows = [_Row(number, parse(cells, decimal)) for number, cells in texts if any(cells)]
    kinds = _usual_kinds(rows)
    filled = [column for column, kind in enumerate(kinds) if kind == "number"]
    inside = [index for index, row in enumerate(rows) if _is_data(row, filled)]
    start, end = inside[0], _end(rows, inside[-1], filled)
    if len(inside) > 1 and _is_numbered_header(rows[start], filled):
        start = inside[1]
    above = {row.line: lines[row.line] for row in rows[:start]}
    above |= {number: text for number, text in comments.items() if number < rows[start].line}
    repeats = [row.cells for row in rows[:start]]
    body = [row for row in rows[start:end] if row.cells not in repeats]
    while len(body) > 1 and _SUMMARY.match(str(body[-1].cells[0])):
        body.pop()
    columns = _columns(body, kinds, filled, rows[start - 1] if start else None)
    values = np.array([_numbers(row, columns, filled[-1], len(kinds)) for row in body])
    headers = [_header(above[number], separator, decimal, columns) for number in sorted(above)]
    headers = [names for names in headers if 2 * names.count("") <= len(names)]
    return Table(values, headers, [row.line for row in body])


def _lines(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """The lines with content and the comment lines, each by number."""
    lines, comments = {}, {}
    for number, line in enumerate(text.split("\n"), start=1):
        line = line if line.isascii() else line.translate(_LOOKALIKES)
        if mark := _COMMENT.match(line):
            comments[number] = line[mark.end() :]
        elif line.strip():
            lines[number] = re.sub(r"(?<=\d) +# .*", "", line) if "#" in line else line
    return lines, comments


def _kind(cell: Cell) -> str:
    return "number" if isinstance(cell, float) else "text" if cell else "blank"


def _usual_kinds(rows: list[_Row]) -> tuple[str, ...]:
    """What each column holds, in the sort of row that has most of the file's numbers."""
    counts = Counter(tuple(map(_kind, row.cells)) for row in reversed(rows))
    kinds = max(counts, key=lambda kinds: counts[kinds] * kinds.count("number"), default=())
    if "number" not in kinds:
        raise InputError(
            "no rows of numbers were found; save plain numbers, with no units in the cells, "
            "separated by commas, semicolons, tabs or spaces"
        )
    return kinds


def _is_data(row: _Row, filled: list[int]) -> bool:
    """Whether a row is one of numbers, even if damaged, rather than a title or a header."""
    cells = row.at(filled)
    numbers = sum(isinstance(cell, float) for cell in cells)
    if isinstance(cells[0], str) and cells[0]:
        return numbers == len(cells) - 1 > 0 and bool(re.search(r"\d", cells[0]))
    return 2 * numbers > len(cells) or (len(cells) == 2 and numbers == 1 and cells[1] != "")


def _is_numbered_header(row: _Row, filled: list[int]) -> bool:
    """A blank corner and then rising numbers, as data frames write their column names."""
    corner, *rest = row.at(filled)
    numbers = [cell for cell in rest if isinstance(cell, float)]
    rising = numbers == rest and all(a < b for a, b in pairwise(numbers))
    return corner == "" and rising and (len(numbers) > 3 or numbers[:1] in ([0], [1]))


def _end(rows: list[_Row], last: int, filled: list[int]) -> int:
    """Where the body ends: a last row that was cut short is part of it, a footer is not."""
    cut_short = last + 1 < len(rows) and _kind(rows[last + 1].at(filled)[0]) == "number"
    return last + 1 + (cut_short and _kind(rows[last + 1].cells[0]) == _kind(rows[last].cells[0]))


def _columns(
    body: list[_Row], kinds: tuple[str, ...], filled: list[int], header: _Row | None
) -> list[int]:
    """The columns of numbers, with the blank ones that are not mere spacing."""

    def matters(column: int) -> bool:
        named = header is not None and header.at([column]) != [""]
        if named and filled[0] < column < filled[-1]:
            return True
        return any(isinstance(row.at([column])[0], float) for row in body)

    return sorted(filled + [c for c, kind in enumerate(kinds) if kind == "blank" and matters(c)])


def _numbers(row: _Row, columns: list[int], last: int, width: int) -> list[Cell]:
    cells = row.at(columns)
    for column, cell in zip(columns, cells, strict=True):
        if isinstance(cell, str) and cell:
            raise InputError(
                f"line {row.line}, column {column + 1}: {cell[:40]!r} is not a number like those "
                "of the other rows; correct it, or start the line with # to skip it"
            )
    if len(row.cells) <= last or any(isinstance(cell, float) for cell in row.cells[width:]):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cell(s), but the other rows have {width}; "
            "complete or remove it"
        )
    return [math.nan if cell == "" else cell for cell in cells]


def _header(line: str, separator: str, decimal: str, columns: list[int]) -> list[Cell]:
    line = _UNIT.sub("", line)
    cells = split(line, separator)
    if len(cells) == 1 and len(re.split(r"[\s,;]+", line.strip())) == columns[-1] + 1:
        cells = re.split(r"[\s,;]+", line.strip())
    if separator == " " and len(cells) > columns[-1] + 1:
        cells = []
    return _Row(0, parse(cells, decimal)).at(columns)


def is_index(column: np.ndarray) -> bool:
    """Whether the numbers count up from 0 or from 1."""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())
