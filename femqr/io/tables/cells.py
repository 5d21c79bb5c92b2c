"""From the text of a table to its cells: the separator, the decimal mark and the numbers."""

import csv
import math
import re
from collections.abc import Sequence

from femqr.io.reading import MissingKeyError

# A cell is a number, a text, or "" if it is blank.
type Cell = float | str

# Commas and spaces also occur inside numbers and labels, so they count for less as evidence.
_SEPARATORS = {"\t": 1.5, ";": 1.5, "|": 1.5, ",": 1.0, " ": 1.0}
_SAMPLED_LINES = 40
_SAMPLED_LENGTH = 2000
_MISSING = {"na", "n/a", "null", "none", "#n/a", "#num!", "#value!", "#div/0!", "#nv"}
_LONGEST_NUMBER = 40  # characters
_DATE_OR_TIME = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{2,4}\b|\d{1,2}:\d\d\b")
_OPENS_LIST = re.compile(r"[\w.= ]*[\[({]+\s*([-+.,\deE]+?),?")
_CLOSES_LIST = re.compile(r"([-+.,\deE]+)\s*[\])}]+[;,']*")
_GROUPING = "[ '\u2019]"
_THOUSANDS = r"[-+]?[1-9]\d{{0,2}}(?:{}\d{{3}})+"


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes and padding."""
    if separator == " ":
        if '"' not in line:
            return line.split()
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that divides the lines most cleanly into numbers."""
    stride = max(1, len(lines) // _SAMPLED_LINES)
    sample = [line[:_SAMPLED_LENGTH] for line in lines[::stride]]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = [cell for cell in split(line, separator) if cell]
            whole = [cell for cell in cells if not cell.endswith(",")]
            numbers = sum(_is_number(cell, ".") or _is_number(cell, ",") for cell in whole)
            total += numbers / len(cells) if len(cells) > 1 else 0
        return _SEPARATORS[separator] * total

    best = max(_SEPARATORS, key=score)
    if score(best) > 0:
        return best
    return next((mark for mark in ";," if sample and sample[-1].rstrip().endswith(mark)), "\t")


def find_decimal(rows: Sequence[tuple[int, list[str]]], separator: str) -> str:
    """The decimal mark of numbered rows of cells. One that may group thousands is refused."""
    unsure: dict[str, tuple[int, str]] = {}
    plain = False
    for line, cells in rows:
        for cell in cells:
            if "," not in cell and "." not in cell:
                plain = plain or _is_number(cell, ".")
                continue
            point, comma = _is_number(cell, "."), _is_number(cell, ",")
            if point != comma:
                return "." if point else ","
            if point:
                unsure.setdefault("," if "," in cell else ".", (line, cell))
    doubt = unsure.get(",") or (unsure.get(".") if separator == ";" and plain else None)
    if doubt:
        raise MissingKeyError(
            f"line {doubt[0]}: {doubt[1]!r} may have a decimal mark or a thousands separator; "
            'in [data] set decimal = "," or decimal = ".", or save the numbers with more decimals',
            "decimal",
            [",", "."],
        )
    return "."


def parse(cells: list[str], decimal: str) -> list[Cell]:
    """The cells, with those that are numbers converted."""
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:
            return list(map(float, joined.replace(decimal, ".").split("\n")))
        except ValueError:
            pass
    return [_parse(cell, decimal) for cell in cells]


def _is_number(cell: str, decimal: str) -> bool:
    return isinstance(_parse(cell, decimal), float)


def _parse(cell: str, decimal: str) -> Cell:
    if cell.lower() in _MISSING:
        return math.nan
    if not cell.strip("-"):
        return ""
    text, other = cell.strip("'"), "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    for grouping in (re.escape(other), _GROUPING):
        if len(whole) > 4 and re.fullmatch(_THOUSANDS.format(grouping), whole):
            text = re.sub(grouping, "", whole) + mark + fraction
    if other in text or "_" in text:
        return cell
    text = text.replace(decimal, ".")
    try:
        return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", text))  # Fortran writes 1.5D-03
    except ValueError:
        return cell


def is_nearly_number(cell: Cell) -> bool:
    """Whether a text is a number with a slip in it, or with the bracket of a pasted list."""
    if not isinstance(cell, str) or not re.search(r"\d", cell) or _DATE_OR_TIME.match(cell):
        return False
    if has_stray_bracket(cell) or re.fullmatch(r"[-+.,\d][-+.,\deE\s]*", cell):
        return True
    is_name = re.fullmatch(r"[^\W\d]\d+", cell)  # such as p1
    slips = (cell[:place] + cell[place + 1 :] for place in range(min(len(cell), _LONGEST_NUMBER)))
    return not is_name and any(_is_number(text, ".") or _is_number(text, ",") for text in slips)


def has_stray_bracket(cell: Cell) -> bool:
    """Whether a text is a number that opens or closes a list, as in "taps = [0.1" or "0.1]);"."""
    match = _OPENS_LIST.fullmatch(str(cell)) or _CLOSES_LIST.fullmatch(str(cell))
    return match is not None and (_is_number(match[1], ".") or _is_number(match[1], ","))
