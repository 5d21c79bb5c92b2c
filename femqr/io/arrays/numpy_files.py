"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from femqr.errors import InputError
from femqr.io.arrays.stored import Part, StoredArray
from femqr.io.reading import decoding

_CURE = "save plain arrays of numbers with numpy.savez or numpy.save"
_BLOCK = 2**22  # bytes that are read at once
_GAP = 2**15  # bytes: it is quicker to skip so many than to read them


@contextmanager
def open_numpy(path: Path) -> Iterator[dict[str, StoredArray]]:
    """The arrays by name. The one of an .npy file is named `array`."""
    with ExitStack() as stack:
        with _decoding():
            with path.open("rb") as file:
                start = file.read(len(npy.MAGIC_PREFIX))
            if start == npy.MAGIC_PREFIX:
                arrays = {"array": _stored(stack.enter_context(path.open("rb")))}
            elif start.startswith(b"PK"):
                archive = stack.enter_context(zipfile.ZipFile(path))
                arrays = {
                    name.removesuffix(".npy"): _stored(stack.enter_context(archive.open(name)))
                    for name in archive.namelist()
                    if name.endswith(".npy") and not name.startswith("__MACOSX/")
                }
            else:
                raise InputError(f"the file is not a NumPy file, whatever its name; {_CURE}")
        yield arrays


def _decoding() -> AbstractContextManager[None]:
    return decoding("a NumPy file", _CURE)


def _stored(file: IO[bytes]) -> StoredArray:
    """The file stays open: a compressed one can go on from where it is, but not jump."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    start = file.tell()
    shape = shape[::-1] if is_fortran else shape

    def fetch(part: Part) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"the file holds Python objects; {_CURE}")
        with _decoding():
            found = np.empty([axis.stop - axis.start for axis in part], dtype)
            _fill(found, file, start, shape, part)
            return found

    array = StoredArray(shape, dtype, fetch)
    return array.transposed() if is_fortran else array


def _fill(out: np.ndarray, file: IO[bytes], start: int, shape: tuple[int, ...], part: Part) -> None:
    """Read a part of the C-ordered array at byte `start`, holding one block of it at a time."""
    if not shape:
        file.seek(start)
        out[...] = np.frombuffer(file.read(out.itemsize), out.dtype)[0]
        return
    row = math.prod(shape[1:]) * out.itemsize
    is_sparse = len(shape) > 1 and (shape[1] - out.shape[1]) * row > _GAP * shape[1]
    rows = 1 if is_sparse else max(1, _BLOCK // max(row, 1))
    for first in range(0, len(out) if out.size else 0, rows):
        block, place = out[first : first + rows], start + (part[0].start + first) * row
        if is_sparse or row > _BLOCK:
            _fill(block[0, ...], file, place, shape[1:], part[1:])
        else:
            file.seek(place)
            found = np.frombuffer(file.read(len(block) * row), out.dtype)
            block[...] = found.reshape(len(block), *shape[1:])[(slice(None), *part[1:])]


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
