"""A field in a table: a list of points with values, or a matrix, perhaps with margins."""

import math
import re

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.io.tables.sequences import is_even, is_index
from femqr.io.tables.table import Table, as_text, plain_name

type Gridded = tuple[np.ndarray, list[np.ndarray]]  # values, and their axes if they have any

_SAME_COORDINATE = 1e-6  # of an axis's length: differences that only rounding makes
_LEAST_FILLED = 0.25  # share of a grid that a list of points covers; a ball covers half of its box
_JUMP = 3  # times the largest change between rows: a first row so far off continues no ramp
_FEWEST_LABELS = 3  # in a margin; any two numbers are evenly spaced


def grid_in_table(table: Table, variable: str | None, has_corners: bool) -> Gridded:
    """`variable` names the column of values in a list of points."""
    if (matrix := _under_numbered_header(table, has_corners)) is None and _names_axes(table):
        return _named_points(table, variable)
    if variable is not None:
        raise InputError("variable names a column beside those named x, y, z; remove it")
    if matrix is not None:
        return matrix
    table.require_finite("a number", table.values)
    values = np.delete(table.values, table.counters(), axis=1)
    return _unnamed(values if values.size else table.values)


def _names_axes(table: Table) -> bool:
    """Names such as y=0, y=1, ... over all columns are those of a matrix."""
    count = table.values.shape[1]
    return count > 1 and len(table.columns(r"[xyz] \d.*")) < count and bool(table.axes())


def _named_points(table: Table, variable: str | None) -> Gridded:
    axes = table.axes()
    others = [c for c in range(table.values.shape[1]) if c not in axes + table.counters()]
    if len(others) > 1:
        others = [c for c in others if not is_index(table.values[:, c])]
    if not others and len(axes) > 1:  # as in an .xyz file, whose z is the value
        others = [axes.pop()]
    names = {as_text(table.names[0][column]): column for column in others}
    if variable is not None:
        wanted = (str(variable).lower(), plain_name(str(variable)))
        others = [c for name, c in names.items() if name.lower() == wanted[0]]
        others = others or [c for name, c in names.items() if plain_name(name) == wanted[1]]
        if not others:
            raise InputError(f"variable {variable!r} is no column; {suggestion(variable, names)}")
    if len(others) != 1:
        raise InputError(
            f'it is unclear which column holds the values; set variable = "..." to one of '
            f"{', '.join(list(names)[:12])}"
            if others
            else "the table has coordinates but no values; add a column of them"
        )
    table.require_finite("a number", table.values[:, others])
    gridded = _on_lattice(table.coordinates(axes), table.values[:, others[0]])
    if gridded is None:
        raise InputError(
            "the rows do not make a whole grid; give x, y, z and one value at each of its points"
        )
    return gridded


def _lattice(points: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The distinct values of each coordinate that varies, and each point's indices among them."""
    axes, indices = [], []
    for column in points.T:
        levels, index = np.unique(column, return_inverse=True)
        is_new = np.r_[True, np.diff(levels) > _SAME_COORDINATE * np.ptp(points, axis=0).max()]
        if is_new.sum() > 1:
            axes.append(levels[is_new])
            indices.append((is_new.cumsum() - 1)[index])
    return axes, np.array(indices)


def _on_lattice(points: np.ndarray, values: np.ndarray) -> Gridded | None:
    axes, indices = _lattice(points)
    shape = [len(axis) for axis in axes]
    if not axes or math.prod(shape) != len(values):
        return None
    grid = np.full(shape, np.nan)
    grid[tuple(indices)] = values
    return None if np.isnan(grid).any() else (grid, axes)


def _unnamed(values: np.ndarray) -> Gridded:
    """Numbers alone: coordinates and a value in each row, or else a matrix."""
    rows, columns = values.shape
    if 1 < columns <= 4 and rows > columns:
        gridded = _on_lattice(values[:, :-1], values[:, -1])
        # A matrix with constant columns beside a ramp is no list of points along a line.
        if gridded and (len(gridded[1]) > 1 or columns == 2) and all(map(is_even, gridded[1])):
            return gridded
    if min(rows, columns) >= _FEWEST_LABELS:
        top, left = values[0, 1:], values[1:, 0]
        if _is_margin(values[:, 1:]) and _is_margin(values.T[:, 1:]) and _breaks_at_corner(values):
            return values[1:, 1:], [] if is_index(top) and is_index(left) else [left, top]
        if is_index(values[0]) and _is_margin(values):
            return _unnamed(values[1:])
        if is_index(values[:, 0]) and _is_margin(values.T):
            return _unnamed(values[:, 1:])
    if 2 < columns <= 4 and any(map(_resembles_lattice, (values[:, :-1], values[:, 1:]))):
        raise InputError(
            "the rows look like points with values, but do not make a whole, evenly spaced grid; "
            "give x, y, z and one value at each of its points, or save a matrix as .npy"
        )
    return values.squeeze(), []


def _resembles_lattice(points: np.ndarray) -> bool:
    """Whether the points are distinct, though each coordinate takes few values."""
    axes, indices = _lattice(points)
    if len(axes) < 2 or any(2 * len(axis) > len(points) + 1 for axis in axes):
        return False
    distinct = np.unique(indices, axis=1).shape[1]
    size = math.prod(len(axis) for axis in axes)
    return len(points) > 6 and distinct >= max(_LEAST_FILLED * size, 0.75 * len(points))


def _is_margin(values: np.ndarray) -> bool:
    """Whether the first row is evenly spaced, and is not just the start of a ramp below it."""
    first, second, *rest = values
    if len(first) < _FEWEST_LABELS or not is_even(first):
        return False
    if not is_even(second) or not rest:
        return not is_even(second)
    steepest = abs(np.diff(values[1:], axis=0)).max() + 1e-9 * abs(first).max()
    return bool(abs(first - second).max() > _JUMP * steepest)


def _breaks_at_corner(values: np.ndarray) -> bool:
    """Whether the first number is a mere placeholder, as a 0 where the two margins meet."""
    top, left = values[0], values[:, 0]
    return not (is_even(top) and is_even(left)) or (is_index(top) and is_index(left))


def _under_numbered_header(table: Table, has_corners: bool) -> Gridded | None:
    """A matrix whose first row and column number its cells, or give their coordinates."""
    header = table.names[0] if table.names else []
    if np.isnan(table.values[0, 0]) and min(table.values.shape) >= _FEWEST_LABELS:
        header, first = ["", *table.values[0, 1:].tolist()], 1
    elif len(header) > 1 and all(isinstance(cell, float) for cell in header[1:]):
        first = 0
    else:
        return None
    values, top = table.values[first:], np.array(header[1:], dtype=float)
    table.require_finite("a number", np.r_[np.zeros((first, values.shape[1])), values])
    if not np.isfinite(top).all():
        raise InputError("a number in the first row is missing, NaN or infinite; fill it in")
    if isinstance(header[0], float):  # the rows have no labels, or words
        return _unnamed(values) if is_index(np.r_[header[0], top]) else None
    left, inner = values[:, 0], values[:, 1:]
    if is_index(top) and is_index(left):
        return _unnamed(inner) if inner.shape[1] > 2 else (inner.squeeze(), [])
    # With one cell missing, a ramp has even margins too; but then its next row is even as well.
    is_ramp = header[0] == "" and is_even(values[0]) and is_even(np.r_[top[:1], inner[:, 0]])
    if is_ramp or not (is_even(top) and is_even(left)):
        raise InputError(
            "the first cell holds no number; fill it in, or if the first row and column are "
            "coordinates, space them evenly and write x\\y there"
        )
    if is_index(top) != is_index(left) and not (has_corners or header[0]):
        raise InputError(
            "one margin holds coordinates, and the other may only number the cells; give lower "
            "and upper, or if both are coordinates, write x\\y in the first cell"
        )
    rows_are_y = re.findall(r"\b[xyz]\b", plain_name(header[0]))[:1] in (["y"], ["z"])
    return (inner.T, [top, left]) if rows_are_y else (inner, [left, top])
