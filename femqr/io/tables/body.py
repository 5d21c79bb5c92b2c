"""Finding a table's block of numbers among titles, headers, side columns and footers."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.cells import Cell, has_stray_bracket, is_nearly_number
from femqr.io.tables.sequences import rises
from femqr.io.tables.table import Setting, as_text

_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|min|max|std|stdev|count)\b", re.I)
_WORD_AND_NUMBER = re.compile(r"[^\W\d]+\.? [-+]?\d*[.,]\d{3,}")  # too exact for a title
_BOOKKEEPING = re.compile(r"\(\d*[.,]\d+\)|\d*[.,]\d+-")  # a spreadsheet's negative numbers
_FEWEST_PLAIN_ROWS = 2  # that end a table beside which settings stand


@dataclass(frozen=True)
class Row:
    """The cells of one line of the file."""

    line: int
    cells: list[Cell]

    def at(self, columns: list[int]) -> list[Cell]:
        return [self.cells[column] if column < len(self.cells) else "" for column in columns]

    def kind(self, column: int) -> str:
        return _kind(self.cells[column]) if column < len(self.cells) else "blank"

    @property
    def text(self) -> str:
        return " ".join(map(as_text, self.cells)).strip()

    @property
    def has_numbers(self) -> bool:
        return any(isinstance(cell, float) for cell in self.cells)


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data. Of the file's columns, `columns` hold numbers and `labels` text."""

    rows: list[Row]
    columns: list[int]
    labels: list[int]
    values: np.ndarray


def take_side_settings(rows: list[Row]) -> list[Setting]:
    """Blank out the pairs of a name and a value that stand beside the first rows of data."""
    numeric = [row for row in rows if row.has_numbers]
    while numeric and _SUMMARY.match(str(numeric[-1].cells[0])):
        numeric.pop()
    settings = []
    for column in range(max((len(row.cells) for row in numeric), default=0) - 1):
        pair, last_rows = [column, column + 1], numeric[-_FEWEST_PLAIN_ROWS:]
        if any(row.at(pair) != ["", ""] for row in last_rows):
            continue
        used = [row for row in numeric if row.at(pair) != ["", ""]]
        if len(numeric) - len(used) >= len(used) / 4 and all(
            r.kind(column) == "text" for r in used
        ):
            for row in (row for row in used if _has_data_outside(row, pair, last_rows[-1])):
                settings.append(Setting(str(row.cells[column]), row.at([column + 1])))
                row.cells[column : column + 2] = ["", ""]
    return settings


def _has_data_outside(row: Row, pair: list[int], plain: Row) -> bool:
    filled = [column for column in range(len(plain.cells)) if plain.kind(column) == "number"]
    return any(row.kind(column) == "number" for column in filled if column not in pair)


def find_body(rows: list[Row]) -> Body:
    """The block that has most of the file's numbers. A damaged row in it is refused."""
    kinds = _usual_kinds(rows)
    filled = [column for column, kind in enumerate(kinds) if kind == "number"]
    inside = [index for index, row in enumerate(rows) if _is_data(row, filled)]
    start, end = _start(rows, inside, kinds, filled), _end(rows, inside[-1], filled)
    above = [row.cells for row in rows[:start]]
    body = [row for row in rows[start:end] if row.cells not in above]
    while len(body) > 1 and _SUMMARY.match(str(body[-1].cells[0])):
        body.pop()
    if not body:
        raise _no_numbers()
    if start and any(row.cells == above[-1] for row in rows[start:end]):
        _refuse_segments(body, kinds)
    columns = _columns(body, kinds, filled, rows[start - 1] if start else None)
    values = np.array([_numbers(row, columns, filled[-1], len(kinds)) for row in body])
    labels = [column for column, kind in enumerate(kinds) if kind == "text"]
    _refuse_damaged_edges(
        body, rows[max(start - 1, 0) : start] + rows[end : end + 1], filled, labels
    )
    return Body(body, columns, labels, values)


def _refuse_damaged_edges(
    body: list[Row], neighbours: list[Row], filled: list[int], labels: list[int]
) -> None:
    """A damaged first or last number would pass for a header, a footer or a label."""
    for row in neighbours:
        damaged = [column for column in filled if row.kind(column) == "text"]
        cells = row.at(damaged)
        is_names = len(damaged) == len(filled) > 1 and not any(map(has_stray_bracket, cells))
        if damaged and not is_names and all(map(is_nearly_number, cells)):
            raise not_a_number(row.line, cells[0], damaged[0])
    if len(filled) == 1 and len(body) > 2 and not any(body[1].cells[filled[0] + 1 :]):
        for row in (body[0], body[-1]):  # a title such as "40 MHz" would pass for a row
            if any(row.cells[filled[0] + 1 :]):
                raise not_a_number(row.line, row.text)
        for row in neighbours:
            if _WORD_AND_NUMBER.fullmatch(row.text):
                raise not_a_number(row.line, row.text)
    is_damaged = is_nearly_number if len(body) == 1 else has_stray_bracket
    for column in labels:
        for row in body:
            if is_damaged(cell := row.at([column])[0]) or _BOOKKEEPING.fullmatch(str(cell)):
                raise not_a_number(row.line, cell, column)


def not_a_number(line: int, text: Cell, column: int = 0) -> InputError:
    return InputError(
        f"line {line}, column {column + 1}: {str(text)[:40]!r} is not a number like the others; "
        "correct it, or if the line is no data, start it with #"
    )


def _kind(cell: Cell) -> str:
    return "number" if isinstance(cell, float) else "text" if cell else "blank"


def _usual_kinds(rows: list[Row]) -> tuple[str, ...]:
    """What each column holds, in the sort of row that has most of the file's numbers."""
    counts = Counter(tuple(map(_kind, row.cells)) for row in reversed(rows))
    kinds = max(counts, key=lambda kinds: counts[kinds] * kinds.count("number"), default=())
    if "number" not in kinds:
        raise _no_numbers()
    return kinds


def _no_numbers() -> InputError:
    return InputError(
        "no rows of numbers were found; save plain numbers, with no units in the cells, "
        "separated by commas, semicolons, tabs or spaces"
    )


def _is_data(row: Row, filled: list[int]) -> bool:
    """Whether a row is one of numbers, even if damaged, rather than a title or a header."""
    cells = row.at(filled)
    numbers = sum(isinstance(cell, float) for cell in cells)
    if isinstance(cells[0], str) and cells[0]:
        return numbers == len(cells) - 1 > 0 and bool(re.search(r"\d", cells[0]))
    return 2 * numbers > len(cells) or (len(cells) == 2 and numbers == 1 and cells[1] != "")


def _is_tagged(row: Row, kinds: tuple[str, ...]) -> bool:
    """Whether a row starts with a word where the rows of data have none, as settings do."""
    return row.kind(0) == "text" != kinds[0]


def _start(rows: list[Row], inside: list[int], kinds: tuple[str, ...], filled: list[int]) -> int:
    """The first row of data. Rows of numbers above the columns' names are settings."""
    plain = next(index for index in inside if not _is_tagged(rows[index], kinds))
    names = [index for index in range(plain) if not rows[index].has_numbers]
    first, *rest = [index for index in inside if not names or index > names[-1]]
    if rest and _is_numbered_header(rows[first], [rows[i] for i in rest], kinds, filled):
        return rest[0]
    return first


def _is_numbered_header(
    row: Row, below: list[Row], kinds: tuple[str, ...], filled: list[int]
) -> bool:
    """A blank corner, with rising numbers beside it and labels below it, as data frames write."""
    corner = 0 if kinds[0] == "text" else filled[0]
    beside = row.at([column for column in filled if column != corner])
    if row.kind(corner) != "blank" or not all(isinstance(cell, float) for cell in beside):
        return False
    labels = [other.at([corner])[0] for other in below]
    if kinds[corner] == "text":
        return all(labels) and len(beside) > 1 and beside == [*map(float, range(len(beside)))]
    numbers = np.array([cell for cell in labels if isinstance(cell, float)])
    with np.errstate(invalid="ignore"):
        are_labels = (np.diff(numbers) >= 0).all() or rises(-numbers) or not (numbers % 1).any()
    is_long = len(beside) > 3  # fewer rising numbers may well be data
    return are_labels and rises(np.array(beside)) and (is_long or beside[:1] in ([0], [1]))


def _end(rows: list[Row], last: int, filled: list[int]) -> int:
    """Where the body ends: a last row that was cut short is part of it, a footer is not."""
    cut_short = last + 1 < len(rows) and rows[last + 1].kind(filled[0]) == "number"
    return last + 1 + (cut_short and rows[last + 1].kind(0) == rows[last].kind(0))


def _refuse_segments(body: list[Row], kinds: tuple[str, ...]) -> None:
    """A header that comes again with other settings starts another record."""
    for row in body:
        if _is_tagged(row, kinds):
            raise InputError(
                f"line {row.line}: a second header starts another record; save each record in a "
                "file of its own, or all with one header"
            )


def _columns(
    body: list[Row], kinds: tuple[str, ...], filled: list[int], header: Row | None
) -> list[int]:
    """The columns of numbers, with the blank ones that are not mere spacing."""

    is_numbered = header is not None and all(header.kind(c) == "number" for c in filled[1:] or [0])

    def matters(column: int) -> bool:
        named = header is not None and header.kind(column) != "blank"
        if named and filled[0] < column and (column < filled[-1] or is_numbered):
            return True
        return any(row.kind(column) == "number" for row in body)

    return sorted(filled + [c for c, kind in enumerate(kinds) if kind == "blank" and matters(c)])


def _numbers(row: Row, columns: list[int], last: int, width: int) -> list[Cell]:
    cells = row.at(columns)
    for column, cell in zip(columns, cells, strict=True):
        if isinstance(cell, str) and cell:
            raise not_a_number(row.line, cell, column)
    if len(row.cells) <= last or any(isinstance(cell, float) for cell in row.cells[width:]):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cell(s), but the other rows have {width}; "
            "complete or remove it"
        )
    return [math.nan if cell == "" else cell for cell in cells]
