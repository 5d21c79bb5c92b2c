"""HDF5 files, as named arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from femqr.io.reading import decoding

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512


def is_hdf5(path: Path) -> bool:
    """Whether the file starts as HDF5 does, at once or after MATLAB's header."""
    with path.open("rb") as file:
        start = file.read(_MATLAB_HEADER + len(_SIGNATURE))
    return start.startswith(_SIGNATURE) or start[_MATLAB_HEADER:] == _SIGNATURE


def read_hdf5(path: Path) -> dict[str, np.ndarray]:
    """The numeric datasets, each named `group.dataset`."""
    import h5py

    arrays: dict[str, np.ndarray] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and _is_numeric(item):
            array = np.asarray(item[()])
            if array.dtype.names:
                array = array["real"] + 1j * array["imag"]
            arrays[name.replace("/", ".")] = array

    with (
        decoding("HDF5", "export or copy it again"),
        path.open("rb") as stream,
        h5py.File(stream, "r") as file,
    ):
        file.visititems(collect)
    return arrays


def _is_numeric(dataset: Any) -> bool:
    # MATLAB stores text, objects and the shapes of empty arrays as integers.
    if not dataset.size or {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs):
        return False
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return False
    return dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag")
