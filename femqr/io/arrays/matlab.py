"""MATLAB's .mat files: up to version 7 through SciPy, version 7.3 as HDF5."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from femqr.io.arrays.hdf5 import is_hdf5, read_hdf5
from femqr.io.reading import decoding


def read_matlab(path: Path) -> dict[str, np.ndarray]:
    """The numeric arrays in MATLAB's order of axes. A struct's fields are named `struct.field`."""
    if is_hdf5(path):
        return {name: array.T for name, array in read_hdf5(path).items()}
    from scipy.io import loadmat

    with decoding("a MAT-file", "save it again with save(name, '-v7')"), path.open("rb") as file:
        variables = loadmat(file)
        return {
            name: array
            for key, value in variables.items()
            if not key.startswith("__")
            for name, array in _numeric(key, value)
        }


def _numeric(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray) or value.size == 0:
        return
    if value.dtype.kind in "biufc":
        yield name, np.asarray(value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value[field].item())
