"""Lists of points: sensors, and the points of a curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import numeric, open_arrays, refuse_variable
from femqr.io.reading import naming, opening
from femqr.io.references import (
    calibrated,
    choose_named,
    file_and_variable,
    is_report,
    names_file,
    read_numbers,
)
from femqr.io.tables.cells import Cell
from femqr.io.tables.labels import refuse_shuffled
from femqr.io.tables.reader import is_table, read_table
from femqr.io.tables.sequences import is_index, is_shuffled
from femqr.io.tables.table import Table
from femqr.problem import checks
from femqr.problem.keys import build
from femqr.problem.ring import Ring

POINT_NAMES = (
    "points",
    "sensors",
    "sensor_positions",
    "positions",
    "detector_position",
    "mask",
    "sensor_mask",
    "geometry",
)
FLAT = 0.01  # of the sensors' extent: how far they may stray from a plane

_ROWS_FIRST = ("points", "array")  # the names under which a square array has a row for each point
_NORMAL_NAMES = ("normals", "orientations", "directions")
_NORMAL = r"(n|normal|dir|direction|orientation) ?"  # before the axis, in a column's name
_POLAR = r"(angle|theta|phi|azimuth|r|radius|rho)( .*)?"
_NUMBERING = r"(?=.)((sensor|channel|ch|element|detector) ?)?(id|index|idx|n|no|nr|num|number)?"


def sensor_points(given: Any, dimension: int | None, decimal: str | None = None) -> np.ndarray:
    """Coordinates (count x dimension) from a file, a ring or a list."""
    return labelled_points(given, dimension, decimal)[0]


def labelled_points(
    given: Any, dimension: int | None, decimal: str | None
) -> tuple[np.ndarray, list[list[str]]]:
    """The coordinates, and the columns of text with which a table labels them."""
    if not names_file(given):
        return _stated_points(given, dimension), []
    with naming("sensors"):
        file, variable = file_and_variable(given)
    with opening(file) as path:
        if is_report(path):
            found = calibrated(path, ["sensors"], '"radius" or "span"')["sensors"]
            return _stated_points(found, dimension), []
        if is_table(path):
            refuse_variable(variable)
            table = read_table(path, decimal)
            return in_dimension(_table_points(table, dimension), dimension), table.labels
        with open_arrays(path) as arrays:
            name = choose_named(arrays, variable, POINT_NAMES, list(arrays))
            points = checks.real_array(name, numeric(arrays, name))
        points = arrange_points(name, points, dimension, rows_first=name in _ROWS_FIRST)
        return in_dimension(points, dimension), []


def read_normals(given: Any, dimension: int | None) -> np.ndarray:
    """The directions in a file, with a row for each."""
    file, variable = file_and_variable(given)
    with opening(file) as path:
        if is_table(path):
            refuse_variable(variable)
            table = read_table(path)
            named = [column for axis in "xyz" for column in table.columns(_NORMAL + axis)]
            refuse_misnumbered(table, named)
            normals = table.coordinates(named) if named else _table_points(table, dimension)
        else:
            normals = np.atleast_2d(read_numbers(path, variable, _NORMAL_NAMES, "a normal"))
            normals = arrange_points("the array", normals, dimension)
    return normals


def _stated_points(given: Any, dimension: int | None) -> np.ndarray:
    if isinstance(given, Mapping):
        with naming("ring"):
            given = build(Ring, given)
    if isinstance(given, Ring):
        return in_dimension(given.points(), dimension)
    points = checks.real_array("sensors", given)
    if points.ndim == 0:
        raise InputError(
            "sensors must be a file or a list of coordinates; "
            "for a count of sensors on a circle, write ring = { radius = ..., count = ... }"
        )
    return in_dimension(arrange_points("sensors", points, dimension), dimension)


def arrange_points(
    name: str,
    points: np.ndarray,
    dimension: int | None,
    counts: Sequence[int] = (),
    *,
    rows_first: bool = True,
) -> np.ndarray:
    """A list of points, or its transpose, whichever has a row for each point.

    `counts` are the numbers of points that would fit the traces. A square array is taken as it
    stands if `rows_first`, and refused otherwise.
    """
    points = points[:, None] if points.ndim == 1 else points
    options = [p for p in (points, points.T) if p.ndim == 2 and p.size and p.shape[1] <= 3]
    if not options:
        raise InputError(
            f"{name} has shape {points.shape}; give a row of 1 to 3 coordinates for each sensor"
        )
    options = [p for p in options if len(p) in counts] or options
    options = [p for p in options if p.shape[1] == dimension] or options
    if len(options) > 1 and not rows_first and not np.array_equal(points, points.T):
        raise InputError(
            f"{name} has shape {points.shape}, so its rows or its columns may be the sensors; "
            "list them in the case file, as sensors = [[x, y], ...]"
        )
    return options[0]


def flat_axes(points: np.ndarray) -> list[int]:
    """The coordinates that all the points share. Those at zero, which say least, come last."""
    extent = np.ptp(points, axis=0)
    zero = abs(points).max(axis=0) <= FLAT * extent.max()
    return sorted(np.flatnonzero(extent <= FLAT * extent.max()).tolist(), key=zero.__getitem__)


def in_dimension(points: np.ndarray, dimension: int | None) -> np.ndarray:
    """The points without the constant coordinates that the domain does not have."""
    count, given = points.shape
    if count > 1 and not np.ptp(points, axis=0).any():
        raise InputError(f"all {count} points are the same; give each its own coordinates")
    if dimension is None or given == dimension:
        return points
    flat = flat_axes(points)
    mismatch = f"the points have {given} coordinate(s), but the domain is {dimension}D"
    if given < dimension:
        raise InputError(f"{mismatch}; give {dimension} for each")
    if given - dimension > len(flat):
        place = ("on a line along an axis", "in a plane of constant x, y or z")[dimension - 1]
        raise InputError(
            f"{mismatch} and they do not lie {place}; give {dimension} for each, or use a {given}D "
            "domain. If a table has other columns, name those of the coordinates x, y, z"
        )
    return np.delete(points, flat[dimension - given :], axis=1)


def refuse_misnumbered(table: Table, taken: Sequence[int]) -> list[int]:
    """The columns, other than those `taken`, that number sensors, which must be in order."""
    refuse_shuffled(table.labels, "rows")
    numbering = [c for c in {*table.columns(_NUMBERING), *table.counters()} if c not in taken]
    if any(map(is_shuffled, table.values.T[numbering + table.unnamed()])):
        raise InputError(
            "the rows are not in the order of their numbers, so it is unclear which trace "
            "is whose; put the rows in the order of the traces, and renumber or unnumber them"
        )
    return numbering


def _table_points(table: Table, dimension: int | None) -> np.ndarray:
    if (by_rows := _coordinates_in_rows(table)) is not None:
        return by_rows
    named = table.axes()
    numbering = refuse_misnumbered(table, named)
    if len(named) < (dimension or 1) and table.columns(_POLAR):
        raise InputError("the table holds angles or radii; give x and y columns, or use a ring")
    if len(named) >= (dimension or 1):
        return table.coordinates(named)
    points = table.coordinates([c for c in range(table.values.shape[1]) if c not in numbering])
    points = points if numbering else _without_index(points, dimension)
    return arrange_points("the table", points, dimension)


def _coordinates_in_rows(table: Table) -> np.ndarray | None:
    """The points of a table whose rows are labelled x, y, z, and whose columns are the sensors."""
    if not table.labels or table.axes() or len(table.values) > 3:
        return None
    headers: list[list[Cell]] = [list(labels) for labels in table.labels]
    lines = [table.lines[0]] * table.values.shape[1]
    turned = Table(table.values.T, lines, headers, len(headers), [], [])
    if len(turned.axes()) < len(table.values):
        return None
    refuse_shuffled(table.captions(range(len(lines))), "columns")
    return turned.coordinates(turned.axes())


def _without_index(values: np.ndarray, dimension: int | None) -> np.ndarray:
    rows, columns = values.shape
    if rows < 3 or not 1 < columns <= 4 or columns == dimension or not is_index(values[:, 0]):
        return values
    if columns < 4 and (dimension is None or np.ptp(values[:, -1]) == 0):
        raise InputError(
            "the first column may number the points or be their x; "
            "add a header row that names the columns of coordinates x, y, z"
        )
    return values[:, 1:]
