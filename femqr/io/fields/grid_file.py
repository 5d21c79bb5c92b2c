"""Media and sources from files of arrays, tables and pictures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import TABLE_SUFFIXES, choose, numeric, read_arrays, refuse_variable
from femqr.io.fields.image import IMAGE_SUFFIXES, read_image
from femqr.io.reading import opening
from femqr.io.tables.table import Table, read_table
from femqr.problem import checks
from femqr.problem.fields import Grid

_UNEVEN = 0.01  # of a step: how far rounded coordinates may lie from even ones
_MARGIN = 2  # points by which a result is continued past its wall, to interpolate up to it


def read_grid(
    path: str | Path,
    *,
    range: Sequence[float] | None = None,
    lower: Sequence[float] | None = None,
    upper: Sequence[float] | None = None,
    variable: str | None = None,
) -> Grid:
    """The array `[ix, iy, iz]` in a NumPy, MATLAB or HDF5 file or a table, or an upright picture.

    Black and white stand for the two ends of `range`, by default 0 and 1. `lower` and `upper`
    are the corners; they default to the file's axes x, y, z, or else to the domain's corners.
    """
    with opening(path) as file:
        suffix, axes = file.suffix.lower(), list[np.ndarray]()
        if suffix in IMAGE_SUFFIXES:
            refuse_variable(variable)
            black, white = (0, 1) if range is None else checks.vector("range", range, (2,))
            values = black + (white - black) * read_image(file)
        elif range is not None:
            raise InputError("range gives the values of black and white in a picture; remove it")
        elif suffix in TABLE_SUFFIXES:
            refuse_variable(variable)
            values, axes = _from_table(read_table(file))
        else:
            values, axes = _from_arrays(read_arrays(file, [".png", ".tif", ".jpg"]), variable)
        if axes:
            values, corners = _on_axes(values, axes)
            if lower is None and upper is None:
                lower, upper = corners.T.tolist()
        return Grid(values, lower, upper)


def _from_arrays(
    arrays: Mapping[str, np.ndarray], variable: str | None
) -> tuple[np.ndarray, list[np.ndarray]]:
    fields = [name for name, array in arrays.items() if array.size > 1 and name not in list("xyz")]
    name = choose(arrays, variable, ["source"], fields)
    values = numeric(arrays, name).squeeze()
    names = [axis for axis in "xyz"[: values.ndim] if axis in arrays and axis != name]
    axes = [checks.real_array(axis, arrays[axis]).squeeze() for axis in names]
    shapes = [axis.shape for axis in axes]
    if axes and shapes != [(size,) for size in values.shape]:
        if values.ndim == 1 or shapes != [(size,) for size in values.swapaxes(0, 1).shape]:
            raise InputError(
                f"{name} has shape {values.shape}, which does not fit its axes "
                f"{dict(zip(names, shapes, strict=True))}; save one list for each axis, or none"
            )
        values = values.swapaxes(0, 1)
    return _filled(values) if axes else values, axes


def _from_table(table: Table) -> tuple[np.ndarray, list[np.ndarray]]:
    """A matrix, or a row of coordinates and a value for each point of a grid."""
    rows, columns = table.values.shape
    table.require_finite("a number", table.values)
    named = [column for axis in "xyz" for column in table.columns(axis)]
    if 1 < columns <= 4 and len(named) in (0, columns - 1):
        order = named or list(range(columns - 1))
        found = [np.unique(table.values[:, column], return_inverse=True) for column in order]
        axes, indices = [axis for axis, _ in found], tuple(index for _, index in found)
        shape = [len(axis) for axis in axes]
        if np.prod(shape) == rows > columns and min(shape) > 1 and (named or all(map(_even, axes))):
            values = np.full(shape, np.nan)
            values[indices] = np.delete(table.values, order, axis=1)[:, 0]
            return values, axes
    if named:
        raise InputError(
            "the rows do not make a whole grid; give x, y, z and one value at each of its points"
        )
    return table.values.squeeze(), []


def _even(axis: np.ndarray) -> bool:
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    return bool(abs(axis - even).max() < _UNEVEN * abs(step))


def _on_axes(values: np.ndarray, axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values along rising axes, and the two ends of each axis."""
    for name, axis in zip("xyz", axes, strict=False):
        if not _even(axis):
            raise InputError(f"the axis {name} is not evenly spaced; resample the array")
    falling = tuple(index for index, axis in enumerate(axes) if axis[0] > axis[-1])
    return np.flip(values, falling), np.sort([axis[[0, -1]] for axis in axes], axis=1)


def _filled(values: np.ndarray) -> np.ndarray:
    """The NaN outside a result's wall replaced: by the nearest value next to it, then by zero."""
    values = values.astype(float)
    if np.isnan(values).all():
        return values
    for axis in list(range(values.ndim)) * _MARGIN:
        view = values.swapaxes(0, axis)
        view[1:] = np.where(np.isnan(view[1:]), view[:-1], view[1:])
        view[:-1] = np.where(np.isnan(view[:-1]), view[1:], view[:-1])
    return np.where(np.isnan(values), 0, values)
