"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from femqr.errors import InputError
from femqr.io.arrays.stored import Part, StoredArray
from femqr.io.reading import decoding

_CURE = "save plain arrays of numbers with numpy.savez or numpy.save"
_BLOCK = 2**24  # bytes that are read at once


@contextmanager
def open_numpy(path: Path) -> Iterator[dict[str, StoredArray]]:
    """The arrays by name. The one of an .npy file is named `array`."""
    with ExitStack() as stack:
        with _decoding():
            with path.open("rb") as file:
                start = file.read(len(npy.MAGIC_PREFIX))
            if start == npy.MAGIC_PREFIX:
                arrays = {"array": _stored(lambda: path.open("rb"))}
            elif start.startswith(b"PK"):
                archive = stack.enter_context(zipfile.ZipFile(path))
                arrays = {
                    name.removesuffix(".npy"): _stored(partial(archive.open, name))
                    for name in archive.namelist()
                    if name.endswith(".npy") and not name.startswith("__MACOSX/")
                }
            else:
                raise InputError(f"the file is not a NumPy file, whatever its name; {_CURE}")
        yield arrays


def _decoding() -> AbstractContextManager[None]:
    return decoding("a NumPy file", _CURE)


def _stored(opened: Callable[[], IO[bytes]]) -> StoredArray:
    with opened() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
        start = file.tell()
    shape = shape[::-1] if is_fortran else shape

    def fetch(part: Part) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"the file holds Python objects; {_CURE}")
        with _decoding(), opened() as file:
            found = np.empty([axis.stop - axis.start for axis in part], dtype)
            _fill(found, file, start, shape, part)
            return found

    array = StoredArray(shape, dtype, fetch)
    return array.transposed() if is_fortran else array


def _fill(out: np.ndarray, file: IO[bytes], start: int, shape: tuple[int, ...], part: Part) -> None:
    """Read a part of the C-ordered array at byte `start`, holding one block of it at a time."""
    size = math.prod(shape) * out.itemsize
    if size <= _BLOCK or not shape:
        file.seek(start)
        out[...] = np.frombuffer(file.read(size), out.dtype).reshape(shape)[part]
        return
    row = size // shape[0]
    rows = max(1, _BLOCK // row)
    for first in range(0, len(out), rows):
        block, place = out[first : first + rows], start + (part[0].start + first) * row
        if row > _BLOCK:
            _fill(block[0, ...], file, place, shape[1:], part[1:])
        else:
            _fill(block, file, place, (len(block), *shape[1:]), (slice(None), *part[1:]))


def write_numpy(path: Path, **arrays: Any) -> None:
    """Write an .npz file that is either whole or not there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            np.savez(file, **arrays)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be written ({error.strerror}); choose another path"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
