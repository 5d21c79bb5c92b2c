"""The model of a table: numbers, and the names, units, labels and settings around them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.cells import Cell
from femqr.io.tables.sequences import counts_up, is_index
from femqr.io.tables.units import BRACKETS, LENGTH, unit_sizes

# The patterns are matched against `plain_name`s.
TIME = r"(t|time|times|zeit|temps|tiempo|tempo|x value)( \D*)?"
_COUNTER = (
    r"((sample|point|row) ?)?(index|idx|id|number|num|no|nr)|samples?|point|row|sequence|seq|n|i"
    r"|unnamed 0|vtk ?original ?(indices|point ?ids)"
)
_PLACE = r"(pos|position|coord|coords|coordinates?|sensor|points?) ?"
# Ways to name an axis, the surest first: "x_mm", then ParaView's "Points:0", "x1" and "Center X".
_AXIS = rf"({_PLACE})?{{letter}}( .*|pos|position|coord|[mcu]?m)?"
_OTHER_AXES = (
    r"(points|coordinates|coords|cell ?centers?) {from_0}",
    r"x{from_1}( [a-z]+)?",
    r"(?!.*(normal|dir|orient|size|width|err|std|rows|columns|\b[xyz]\b.*\b[xyz]\b))"
    r"(.* )?{letter}( .*)?",
)
_FOURTH_AXIS = r"x[04]|points 3"  # so the names only number the columns of a matrix


@dataclass(frozen=True)
class Setting:
    """A name and its values, from a header or a side column, as in "Sample Interval,4e-8"."""

    name: str
    values: list[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers (rows x columns, NaN where blank), and the line of each row.

    `headers` are the rows above that have a cell for each column; the last `naming` of them may
    name the columns. `labels` are the columns of text, each with a cell for every row.
    """

    values: np.ndarray
    lines: list[int]
    headers: list[list[Cell]]
    naming: int
    labels: list[list[str]]
    settings: list[Setting]

    @property
    def names(self) -> list[list[Cell]]:
        """The headers that may name the columns, the nearest first."""
        return self.headers[::-1][: self.naming]

    def require_finite(self, what: str, values: np.ndarray) -> None:
        """Refuse a gap in `values`, which are some columns of the table."""
        gaps = ~np.isfinite(values).reshape(len(self.lines), -1).all(axis=1)
        if gaps.any():
            line = self.lines[gaps.argmax()]
            raise InputError(f"line {line}: {what} is missing, NaN or infinite; fill it in")

    def columns(self, pattern: str) -> list[int]:
        """The columns whose `plain_name` matches, in the nearest header that has any."""
        for header in self.names:
            found = [c for c, name in enumerate(header) if re.fullmatch(pattern, plain_name(name))]
            if found:
                return found
        return []

    def captions(self, columns: Sequence[int]) -> list[list[str]]:
        """What each header says of these columns."""
        return [[as_text(header[column]) for column in columns] for header in self.headers]

    def unnamed(self) -> list[int]:
        """The first column, if the header leaves it blank, as data frames do over their index."""
        blank = self.names and not plain_name(self.names[0][0]) and self.values.shape[1] > 1
        return [0] if blank else []

    def counters(self) -> list[int]:
        """The columns that number the rows, by their names and their numbers."""
        named = [c for c in self.columns(_COUNTER) if counts_up(self.values[:, c])]
        return sorted({*named, *(c for c in self.unnamed() if is_index(self.values[:, c]))})

    def axes(self) -> list[int]:
        """The columns that are named as x, y or z, in that order."""

        def named(pattern: str) -> list[list[int]]:
            names = [pattern.format(letter=x, from_0=i, from_1=i + 1) for i, x in enumerate("xyz")]
            return [columns for columns in map(self.columns, names) if columns]

        found = named(_AXIS)
        if len(found) < 2 and not self.columns(_FOURTH_AXIS):
            found = next((way for way in map(named, _OTHER_AXES) if len(way) > 1), found)
        if any(len(columns) > 1 for columns in found):
            raise InputError(
                "several columns name the same coordinate; keep one x, one y and one z"
            )
        return list(dict.fromkeys(columns[0] for columns in found))

    def coordinates(self, columns: Sequence[int]) -> np.ndarray:
        """These columns, all in the unit of the first."""
        self.require_finite("a coordinate", self.values[:, columns])
        sizes = unit_sizes(self.captions(columns), LENGTH)
        return np.asarray(self.values[:, columns] * (sizes / sizes[0]))


def plain_name(name: Cell) -> str:
    """In lower case, without brackets, and with a space between words: "PosX [mm]" is "pos x"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", BRACKETS.sub("", as_text(name)))
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.12g}"
