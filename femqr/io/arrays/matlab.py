"""MATLAB's .mat files: up to version 7 through SciPy, version 7.3 as HDF5."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from femqr.io.arrays.hdf5 import is_hdf5, open_hdf5
from femqr.io.arrays.stored import StoredArray
from femqr.io.reading import decoding

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


@contextmanager
def open_matlab(path: Path) -> Iterator[dict[str, StoredArray]]:
    """The numeric arrays in MATLAB's order of axes. A struct's fields are named `struct.field`."""
    if is_hdf5(path):
        with open_hdf5(path) as arrays:
            yield {name: array.transposed() for name, array in arrays.items()}
    else:
        yield _version_7(path)


def _version_7(path: Path) -> dict[str, StoredArray]:
    """SciPy reads a variable whole or not at all, so structs are read at once for their fields."""
    from scipy.io import whosmat

    with _decoding(), path.open("rb") as file:
        try:
            listed = whosmat(file)
        except TypeError:  # SciPy cannot list a file that holds an object, such as a kWaveGrid
            listed = None
    structs = listed and [name for name, _, kind in listed if kind in ("struct", "logical")]
    arrays = {
        name: _on_demand(path, name, shape)
        for name, shape, kind in listed or []
        if kind.startswith(_NUMERIC_CLASSES) and 0 not in shape
    }
    for name, value in _load(path, structs).items() if structs != [] else ():
        arrays.update(_fields(name, value))
    return {name: array for name, array in arrays.items() if not name.startswith("__")}


def _on_demand(path: Path, name: str, shape: tuple[int, ...]) -> StoredArray:
    whole = cache(lambda: _load(path, [name])[name])
    return StoredArray(tuple(map(int, shape)), np.dtype(float), lambda part: whole()[part])


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    from scipy.io import loadmat

    with _decoding(), path.open("rb") as file:
        return dict(loadmat(file, variable_names=names))


def _decoding() -> AbstractContextManager[None]:
    return decoding("a MAT-file", "save it again with save(name, '-v7')")


def _fields(name: str, value: object) -> Iterator[tuple[str, StoredArray]]:
    if not isinstance(value, np.ndarray) or value.size == 0:
        return
    if value.dtype.kind in "biufc":
        yield name, StoredArray.of(np.asarray(value))
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
