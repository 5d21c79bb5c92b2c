"""Media and sources from files of arrays, tables and pictures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, choose, having, numeric, open_arrays, refuse_variable
from femqr.io.fields.grid_table import Gridded, grid_in_table
from femqr.io.fields.image import IMAGE_SUFFIXES, read_image
from femqr.io.reading import opening
from femqr.io.tables.reader import is_table, read_table
from femqr.io.tables.sequences import is_even
from femqr.problem import checks
from femqr.problem.fields import Grid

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
    `variable` names the array, or the column of values in a table of points.
    """
    with opening(path) as file:
        suffix, axes = file.suffix.lower(), list[np.ndarray]()
        if suffix in IMAGE_SUFFIXES:
            refuse_variable(variable)
            black, white = (0, 1) if range is None else checks.vector("range", range, (2,))
            values = black + (white - black) * read_image(file)
        elif range is not None:
            raise InputError("range gives the values of black and white in a picture; remove it")
        elif is_table(file):
            values, axes = grid_in_table(read_table(file), variable, lower is not None)
        else:
            with open_arrays(file, [".png", ".tif", ".jpg"]) as arrays:
                values, axes = _from_arrays(arrays, variable)
        if axes:
            values, corners = _on_axes(values, axes)
            if lower is None and upper is None:
                lower, upper = corners.T.tolist()
        return Grid(values, lower, upper)


def _from_arrays(arrays: Arrays, variable: str | None) -> Gridded:
    fields = [name for name in having(arrays, lambda a: a.size > 1) if not _is_axis(name)]
    name = choose(arrays, variable, ["source"], fields)
    values = numeric(arrays, name).squeeze()
    group = name[: name.rfind(".") + 1]
    beside = {key.removeprefix(group).lower(): key for key in arrays if key.startswith(group)}
    found = [a if a in arrays and a not in beside else beside.get(a) for a in "xyz"[: values.ndim]]
    names = [key for key in found if key and key != name]
    axes = [checks.real_array(key, numeric(arrays, key)).squeeze() for key in names]
    if values.ndim > 1 and [axis.shape for axis in axes] == [values.shape] * values.ndim:
        return _from_meshgrid(values, axes)
    shapes = [axis.shape for axis in axes]
    if axes and shapes != [(size,) for size in values.shape]:
        if values.ndim == 1 or shapes != [(size,) for size in values.swapaxes(0, 1).shape]:
            raise InputError(
                f"{name} has shape {values.shape}, which does not fit its axes "
                f"{dict(zip(names, shapes, strict=True))}; save one list for each axis, or none"
            )
        values = values.swapaxes(0, 1)
    return _filled(values) if axes else values, axes


def _is_axis(name: str) -> bool:
    return name.lower().rpartition(".")[2] in ("x", "y", "z")


def _from_meshgrid(values: np.ndarray, coordinates: list[np.ndarray]) -> Gridded:
    """With each point's coordinates in arrays like the values, whose axes they put in order."""
    varying = [[a for a in range(c.ndim) if np.ptp(c, axis=a).any()] for c in coordinates]
    if sorted(varying) != [[axis] for axis in range(values.ndim)]:
        raise InputError("x, y and z do not make a grid along the axes; resample the array on one")
    order = [axis for (axis,) in varying]
    axes = [
        np.moveaxis(c, a, -1).reshape(-1, c.shape[a])[0]
        for c, a in zip(coordinates, order, strict=True)
    ]
    return _filled(values.transpose(order)), axes


def _on_axes(values: np.ndarray, axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values along rising axes, and the two ends of each axis."""
    for name, axis in zip("xyz", axes, strict=False):
        if not is_even(axis):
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
