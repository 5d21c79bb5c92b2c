"""From a text file to a Table.

The text is UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends. Commas, semicolons,
tabs, bars or spaces separate its cells, which may be quoted and have a decimal comma or thousands
separators. Titles, footers, blank rows, comments after #, % or //, and an instrument's settings
above or beside the numbers are no data. A first or last line that is nearly numbers, such as one
with O.1, is refused and never skipped.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from femqr.io.tables.body import Body, Row, find_body, not_a_number, take_side_settings
from femqr.io.tables.cells import (
    Cell,
    find_decimal,
    find_separator,
    has_stray_bracket,
    parse,
    split,
)
from femqr.io.tables.sequences import is_shuffled, rises
from femqr.io.tables.table import Setting, Table, as_text
from femqr.io.tables.units import BRACKETS
from femqr.io.text import read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc", ".xy", ".xyz", ".lvm")

_COMMENT = re.compile(r"\s*(#(?!(N/A|NUM!|VALUE!|DIV/0!|NV)(?!\w))|%|//)+\s*")
_END_OF_SETTINGS = re.compile(r"end.of.header", re.IGNORECASE)
_NAME_AND_VALUE = re.compile(r"([^:=]+)[:=]\s*(.+)")
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\D*)")
# Typographic dashes and spaces, invisible marks, and the full-width forms of East Asian keyboards.
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u3000", "--    ", "\u200b\u200e\u200f")
_LOOKALIKES |= {0xFF00 + code: 0x20 + code for code in range(1, 95)}


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES


def read_table(path: Path, decimal: str | None = None) -> Table:
    """The table in a text file. Its separator is detected, and its decimal mark unless given."""
    lines, comments = _lines(read_text(path))
    for number, line in islice(lines.items(), 1):
        if has_stray_bracket(line.strip()):  # what precedes a pasted list would hide its separator
            raise not_a_number(number, line.strip())
    separator = find_separator(list(lines.values()))
    if separator == decimal == "," and not any(
        '"' in line or "." in line for line in lines.values()
    ):
        separator = ";"  # a single column
    texts = [(number, split(line, separator)) for number, line in lines.items()]
    if all(len(cells) == 1 for _, cells in texts):  # where "" above a number is a blank cell
        for (_, cells), (_, below) in pairwise(texts):
            if cells == [""] and re.match(r"[-+.,]*\d", below[0]):
                cells[0] = "nan"
    decimal = decimal or _decimal_mark(texts, separator)
    rows = [Row(number, parse(cells, decimal)) for number, cells in texts if any(cells)]
    settings = take_side_settings(rows)
    body = find_body(rows)

    above = sorted((n, text) for n, text in (lines | comments).items() if n < body.rows[0].line)
    headers, naming = [], 0
    for _, text in above:
        header = _header(text, separator, decimal, body)
        if _END_OF_SETTINGS.search(text):
            naming = 0
        elif 2 * header.count("") <= len(header):
            headers.append(header)
            naming += 1
    settings += _settings([text for _, text in above], separator, decimal)
    labels = [[as_text(row.at([c])[0]) for row in body.rows] for c in body.labels]
    return Table(body.values, [row.line for row in body.rows], headers, naming, labels, settings)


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


def _decimal_mark(texts: list[tuple[int, list[str]]], separator: str) -> str:
    """As the full rows have it, starting in the middle, which is surely data."""
    widths = Counter(sum(map(bool, cells)) for _, cells in texts)
    usual = max(widths, key=lambda width: width * widths[width], default=0)
    full = [row for row in texts if sum(map(bool, row[1])) >= usual / 2]
    return find_decimal(full[len(full) // 2 :] + full[: len(full) // 2], separator)


def _header(line: str, separator: str, decimal: str, body: Body) -> list[Cell]:
    """The cells of a line above the body that stand over its columns of numbers."""
    width = max(body.columns + body.labels) + 1
    cells = _split_names(line, separator, width)
    if len(cells) == width - 1 and _starts_with_labels(body):
        cells = ["", *cells]  # R gives its labels no name, and "#" may be the name of an index
    return Row(0, parse(cells, decimal) if cells else []).at(body.columns)


def _split_names(line: str, separator: str, width: int) -> list[str]:
    """Names may hold spaces and units, and a comment's may have a separator of their own."""
    units = [match[0] for match in BRACKETS.finditer(line)]
    masked = BRACKETS.sub("\0", line)  # so that no separator splits a unit, or parts it from a name
    cells = split(masked, separator)
    if len(cells) == 1 or separator == " ":
        ways = [cells, *(re.split(gap, masked.strip()) for gap in (r"[\s,;]+", r"\s{2,}|\t"))]
        ways += [_in_equal_groups(masked.split(), width), ["\0"] * len(units)]
        short = cells if len(cells) <= width else []
        cells = next((way for way in ways if len(way) == width), short)
    restored = iter(units)
    return [re.sub("\0", lambda _: next(restored), cell).strip() for cell in cells]


def _in_equal_groups(words: list[str], count: int) -> list[str]:
    """Names such as "Center Y Center X", which all begin or all end with the same word."""
    if not words or len(words) % count:
        return []
    size = len(words) // count
    if len(set(words[::size])) > 1 and len(set(words[size - 1 :: size])) > 1:
        return []
    return [" ".join(words[start : start + size]) for start in range(0, len(words), size)]


def _starts_with_labels(body: Body) -> bool:
    first = body.values[:, 0]
    are_ids = np.isfinite(first).all() and not (first % 1).any() and first.min() >= 0
    return 0 in body.labels or bool(are_ids and (rises(first) or is_shuffled(first)))


def _settings(lines: list[str], separator: str, decimal: str) -> Iterator[Setting]:
    """Names with numbers: after a colon or an equals sign, in the next cells, or just below."""
    rows = [parse(split(line, separator) or [""], decimal) for line in lines]
    for line, (cells, below) in zip(lines, pairwise([*rows, []]), strict=True):
        for piece in re.split(r"[;\t]|,(?!\d)", line):
            if pair := _NAME_AND_VALUE.fullmatch(piece.strip(' "')):
                yield _setting(pair[1], [pair[2]], decimal)
        if len(cells) > 1 and isinstance(cells[0], str):
            yield _setting(cells[0], [cell for cell in cells[1:] if cell != ""], decimal)
        for name, value in zip(cells[1:], below[1:], strict=False):
            if isinstance(name, str) and isinstance(value, float):
                yield Setting(name, [value])


def _setting(name: str, values: list[Cell], decimal: str) -> Setting:
    """With a unit that follows the value moved into the name."""
    if len(values) == 1 and (parts := _NUMBER_AND_UNIT.fullmatch(str(values[0]))):
        values = [*parse([parts[1]], decimal), *filter(None, [parts[2]])]
    if len(values) == 2 and isinstance(values[1], str):
        return Setting(f"{name} ({values[1]})", values[:1])
    return Setting(name, values)
