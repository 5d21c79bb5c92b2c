"""Files of named arrays, and the choice of one array among them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.io.arrays.hdf5 import read_hdf5
from femqr.io.arrays.matlab import read_matlab
from femqr.io.arrays.numpy_files import read_numpy

ARRAY_READERS: dict[str, Callable[[Path], dict[str, np.ndarray]]] = {
    ".npz": read_numpy,
    ".npy": read_numpy,
    ".mat": read_matlab,
    ".h5": read_hdf5,
    ".hdf5": read_hdf5,
}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc", ".xy", ".xyz")


def read_arrays(path: Path, others: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """The arrays of a file. `others` are further suffixes that the caller could have read."""
    reader = ARRAY_READERS.get(path.suffix.lower())
    if reader is None:
        known = ", ".join([*ARRAY_READERS, *TABLE_SUFFIXES[:3], *others])
        raise InputError(f"femqr does not read this type of file here; save it as one of {known}")
    return reader(path)


def find(arrays: Mapping[str, np.ndarray], names: Sequence[str], beside: str = "") -> str | None:
    """The array with the first of `names` that occurs, alone or as a field of a struct.

    Of several structs with that field, the one that also holds the array `beside` is taken.
    """
    for name in names:
        found = [key for key in arrays if f".{key.lower()}".endswith(f".{name}")]
        if len(found) > 1:
            found = [key for key in found if key.rpartition(".")[0] == beside.rpartition(".")[0]]
        if len(found) == 1:
            return found[0]
    return None


def choose(
    arrays: Mapping[str, np.ndarray],
    variable: object,
    usual: Sequence[str],
    candidates: Sequence[str],
) -> str:
    """The array that `variable` names, else one with a usual name, else the only candidate."""
    if variable is not None:
        name = str(variable).strip("/").replace("/", ".")
        inside = {key: array for key, array in arrays.items() if key.startswith(f"{name}.")}
        chosen = name if name in arrays else find(inside, usual) or find(arrays, [name.lower()])
        if chosen is None and arrays:
            raise InputError(
                f"variable {variable!r} is not in the file; {suggestion(name, arrays)}"
            )
    else:
        chosen = find(arrays, usual) or (candidates[0] if len(candidates) == 1 else None)
    if chosen is not None:
        return chosen
    if not arrays:
        raise InputError("the file holds no array of numbers; save one in it")
    listed = ", ".join(f"{name} {arrays[name].shape}" for name in list(candidates or arrays)[:12])
    raise InputError(f'it is unclear which array to read; set variable = "..." to one of {listed}')


def numeric(arrays: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """An array of real numbers, which may be NaN."""
    array = arrays[name]
    if array.dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "O": "Python objects"}.get(
            array.dtype.kind, "text or dates"
        )
        raise InputError(f"{name} holds {kind}; save it as a plain array of real numbers")
    return array


def refuse_variable(variable: object) -> None:
    """For files that hold a single array."""
    if variable is not None:
        raise InputError("variable names an array in a .mat, .npz or HDF5 file; remove it")
