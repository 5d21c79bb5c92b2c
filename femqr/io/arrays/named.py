"""Files of named arrays, and the choice of one array among them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.io.arrays.hdf5 import open_hdf5
from femqr.io.arrays.matlab import open_matlab
from femqr.io.arrays.numpy_files import open_numpy
from femqr.io.arrays.stored import Part, StoredArray
from femqr.io.reading import MissingKeyError

type Arrays = Mapping[str, StoredArray]

ARRAY_READERS: dict[str, Callable[[Path], AbstractContextManager[Arrays]]] = {
    ".npz": open_numpy,
    ".npy": open_numpy,
    ".mat": open_matlab,
    ".h5": open_hdf5,
    ".hdf5": open_hdf5,
}
_MOST_LISTED = 12  # arrays in a message


def open_arrays(path: Path, others: Sequence[str] = ()) -> AbstractContextManager[Arrays]:
    """The arrays of a file. `others` are further suffixes that the caller could have read."""
    reader = ARRAY_READERS.get(path.suffix.lower())
    if reader is None:
        known = ", ".join([*ARRAY_READERS, ".csv", ".tsv", ".txt", *others])
        raise InputError(f"femqr does not read this type of file here; save it as one of {known}")
    return reader(path)


def having(arrays: Arrays, test: Callable[[StoredArray], bool]) -> Arrays:
    """The arrays that pass a test, and the broken links, which might."""
    return {name: array for name, array in arrays.items() if array.fault or test(array)}


def find(arrays: Arrays, names: Sequence[str], beside: str = "") -> str | None:
    """The array with the first of `names` that occurs, alone or as a field of a struct.

    Of several structs with that field, the one that also holds the array `beside` is taken.
    """
    for name in names:
        found = [key for key in arrays if f".{key.lower()}".endswith(f".{name}")]
        if len(_distinct(arrays, found)) > 1:
            found = [key for key in found if key.rpartition(".")[0] == beside.rpartition(".")[0]]
        if len(_distinct(arrays, found)) == 1:
            return _reachable(arrays, found[0])
    return None


def choose(
    arrays: Arrays, variable: object, usual: Sequence[str], candidates: Sequence[str]
) -> str:
    """The array that `variable` names, else one with a usual name, else the only candidate."""
    candidates = _distinct(arrays, candidates)
    if variable is not None:
        name = str(variable).strip("/").replace("/", ".")
        inside = {key: array for key, array in arrays.items() if key.startswith(f"{name}.")}
        chosen = name if name in arrays else find(inside, usual) or find(arrays, [name.lower()])
        if chosen is None and arrays:
            for group in (key for key in arrays if name.startswith(f"{key}.")):
                _reachable(arrays, group)
            raise InputError(
                f"variable {variable!r} is not in the file; {suggestion(name, arrays)}"
            )
    else:
        chosen = find(arrays, usual) or (candidates[0] if len(candidates) == 1 else None)
    if chosen is not None:
        return _reachable(arrays, chosen)
    if not arrays:
        raise InputError("the file holds no array of numbers; save one in it")
    listed = ", ".join(
        f"{name} {'(a broken link)' if arrays[name].fault else arrays[name].shape}"
        for name in list(candidates or arrays)[:_MOST_LISTED]
    )
    raise MissingKeyError(
        f'it is unclear which array to read; set variable = "..." to one of {listed}',
        "variable",
        sorted(candidates or arrays, key=lambda name: -arrays[name].size),
    )


def _distinct(arrays: Arrays, names: Sequence[str]) -> list[str]:
    """One name for each array, since links give it several."""
    return list({arrays[name]: name for name in names}.values())


def _reachable(arrays: Arrays, name: str) -> str:
    if arrays[name].fault:
        raise InputError(arrays[name].fault)
    return name


def numeric(arrays: Arrays, name: str, part: Part | None = None) -> np.ndarray:
    """Read an array of real numbers, which may be NaN, or a part of it."""
    _require_real(name, arrays[_reachable(arrays, name)].dtype)
    array = arrays[name].read(part)
    _require_real(name, array.dtype)  # a MAT-file's list does not tell complex from real
    return array


def _require_real(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "O": "Python objects"}.get(dtype.kind, "text or dates")
        raise InputError(f"{name} holds {kind}; save it as a plain array of real numbers")


def scalar(arrays: Arrays, names: Sequence[str], beside: str = "") -> float | None:
    """The single number with the first of `names` that occurs."""
    name = find(having(arrays, lambda array: array.size == 1), names, beside)
    return None if name is None else float(numeric(arrays, name).item())


def refuse_variable(variable: object) -> None:
    """For files that hold a single array."""
    if variable is not None:
        raise InputError("variable names an array in a .mat, .npz or HDF5 file; remove it")
