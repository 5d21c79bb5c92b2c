"""Measurements from and to files."""

from pathlib import Path

from femqr.errors import InputError
from femqr.io.numpy_files import read_numpy, write_numpy
from femqr.io.reading import as_path, opening
from femqr.problem.measurements import Measurements


def read_measurements(path: str | Path) -> Measurements:
    """The traces in an .npz file."""
    with opening(path) as file:
        arrays = read_numpy(file)
        names = ("times", "points", "values")
        if any(name not in arrays for name in names):
            raise InputError("save the arrays times, points and values in the file")
        return Measurements(*(arrays[name] for name in names))


def write_measurements(path: str | Path, data: Measurements) -> None:
    """Save `times`, `points` and `values` in an .npz file."""
    file = as_path(path)
    if file.suffix.lower() != ".npz":
        raise InputError(f"{file}: measurements are written as .npz; end the name in .npz")
    write_numpy(file, times=data.times, points=data.points, values=data.values)
