"""HDF5 files, as named arrays."""

import math
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.stored import LARGE, Part, StoredArray, count_of
from femqr.io.reading import decoding

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes
_MOST_NAMES = 4  # under which one group is listed: links may lead to it in endless ways
_UNREADABLE = (KeyError, OSError, RuntimeError, TypeError, ValueError)  # as a single setting
_COPY_IT = "put that file beside this one, or save the data in one file"


def is_hdf5(path: Path) -> bool:
    """Whether the file starts as HDF5 does, at once or after MATLAB's header."""
    with path.open("rb") as file:
        start = file.read(_MATLAB_HEADER + len(_SIGNATURE))
    return start.startswith(_SIGNATURE) or start[_MATLAB_HEADER:] == _SIGNATURE


@contextmanager
def open_hdf5(path: Path) -> Iterator[dict[str, StoredArray]]:
    """The numeric datasets, each named `group.dataset`. Links are followed."""
    with _decoding():
        file = _open(path)
    with file:
        with _decoding():
            arrays = dict(_walk(file["/"], "", [], Counter(), {}))
        yield arrays


def _decoding() -> AbstractContextManager[None]:
    return decoding("HDF5", "export or copy it again")


def _open(path: Path) -> Any:
    """By name, which HDF5 needs to find other files, and without locks, which NFS may lack."""
    import h5py

    try:
        return h5py.File(path.absolute(), "r", locking=False)
    except OSError:  # HDF5 insists on the same locking if this process has the file open already
        return h5py.File(path.absolute(), "r")


def _walk(
    group: Any, prefix: str, above: list[Any], visits: Counter[Any], known: dict[Any, StoredArray]
) -> Iterator[tuple[str, StoredArray]]:
    """A dataset with several names is the same StoredArray under each."""
    import h5py

    visits[group] += 1
    if group in above or visits[group] > _MOST_NAMES:
        return
    for key in group:
        name = prefix + os.fsdecode(key)
        if name.startswith("#"):  # MATLAB's own groups
            continue
        try:
            item = group[key]
        except (KeyError, OSError, RuntimeError):
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.HardLink):
                raise
            target = f"{link.path} in {getattr(link, 'filename', 'this file')}"
            fault = f"{name} is a link to {target}, which cannot be opened; {_COPY_IT}"
            yield name, StoredArray((), np.dtype(float), np.empty(0).__getitem__, fault)
            continue
        if isinstance(item, h5py.Group):
            yield from _walk(item, f"{name}.", [*above, group], visits, known)
        elif isinstance(item, h5py.Dataset) and _is_numeric(item):
            dtype = np.dtype(complex) if item.dtype.names else item.dtype
            settings = cache(partial(_settings, item, [*above, group]))
            array = StoredArray(item.shape, dtype, partial(_read, item), settings=settings)
            yield name, known.setdefault(item, array)


def _settings(dataset: Any, groups: list[Any]) -> dict[str, float | str]:
    """The texts beside a dataset, and the attributes of it and of its groups; the nearest wins."""
    import h5py

    found = {}
    for key in groups[-1]:
        with suppress(*_UNREADABLE):
            item = groups[-1][key]
            if isinstance(item, h5py.Dataset) and item.dtype.kind in "OS" and item.size == 1:
                found[key] = _setting(item[()])
    for holder in (*groups, dataset):
        for key in holder.attrs:
            with suppress(*_UNREADABLE):
                found[key] = _setting(holder.attrs[key])
    return {os.fsdecode(key): value for key, value in found.items()}


def _setting(stored: Any) -> float | str:
    value = np.asarray(stored).item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else float(value)


def _is_numeric(dataset: Any) -> bool:
    # MATLAB stores text, objects and the shapes of empty arrays as integers.
    if not dataset.size or {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs):
        return False
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return False
    return dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag")


def _read(dataset: Any, part: Part) -> np.ndarray:
    with _decoding():
        if dataset.is_virtual:
            _check_sources(dataset, [])
        elif count_of(part) >= LARGE:
            _check_written(dataset, count_of(part))
        array = np.asarray(dataset[part])
        if array.dtype.names:
            return np.asarray(array["real"] + 1j * array["imag"])
        if {"scale_factor", "add_offset"} & set(dataset.attrs):  # packed, as netCDF defines it
            scale, offset = dataset.attrs.get("scale_factor", 1), dataset.attrs.get("add_offset", 0)
            return np.asarray(array.astype(float) * np.squeeze(scale) + np.squeeze(offset))
        return array


def _check_written(dataset: Any, wanted: int) -> None:
    """A small file can declare any size; HDF5 makes up what was never written."""
    if dataset.chunks:
        written = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
    else:
        written = dataset.size if dataset.id.get_storage_size() or dataset.external else 0
    if 2 * written < wanted:
        raise InputError(
            f"{dataset.name} declares the shape {dataset.shape}, but most of it was never written; "
            "save it again, or choose the recorded part with frames and end_time"
        )


def _check_sources(dataset: Any, above: list[Any]) -> None:
    """HDF5 reads a missing source of a virtual dataset as zeros, and crashes on a circular one."""
    if dataset in above:
        raise InputError(f"the virtual dataset {dataset.name} is its own source; save it again")
    here = Path(dataset.file.filename)
    plist = dataset.id.get_create_plist()
    sources = {
        (plist.get_virtual_filename(index), plist.get_virtual_dsetname(index))
        for index in range(plist.get_virtual_count())
    }
    for file_name, name in sorted(sources):
        if "%b" in file_name + name:  # a numbered series, which ends with its last file
            continue
        missing = InputError(
            f"{dataset.name} is a virtual dataset, and its source {name} in {file_name} cannot be "
            f"found; {_COPY_IT}"
        )
        path = here if file_name == "." else _source_file(file_name.replace("%%", "%"), here.parent)
        if path is None:
            raise missing
        with _open(path) as file:
            source = file.get(name.replace("%%", "%"))
            if not hasattr(source, "is_virtual"):
                raise missing
            if source.is_virtual:
                _check_sources(source, [*above, dataset])


def _source_file(name: str, folder: Path) -> Path | None:
    """In the order in which HDF5 searches. Of an absolute path that fails, it keeps the name."""
    path = Path(name)
    if path.is_absolute() and not path.is_file():
        path = Path(path.name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(folder)).split(":")
    places = [Path(place, path) for place in (*filter(None, prefixes), str(folder), ".")]
    return next((place for place in places if place.is_file()), None)
