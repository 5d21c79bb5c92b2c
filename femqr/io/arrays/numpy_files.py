"""NumPy's .npz and .npy files."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.reading import decoding

_CURE = "save plain arrays of numbers with numpy.savez or numpy.save"


def read_numpy(path: Path) -> dict[str, np.ndarray]:
    """The arrays by name. Pickled objects are never loaded: each stands as an array of None."""
    with decoding("a NumPy file", _CURE), path.open("rb") as file:
        if not file.read(6).startswith((b"PK", b"\x93NUMPY")):
            raise InputError(f"the file is not a NumPy file, whatever its name; {_CURE}")
        file.seek(0)
        content = np.load(file, allow_pickle=False)
        if isinstance(content, np.ndarray):
            return {"array": content}
        with content:
            return {name: _member(content, name) for name in content.files}


def _member(archive: np.lib.npyio.NpzFile, name: str) -> np.ndarray:
    try:
        return np.asarray(archive[name])
    except ValueError as error:
        if "allow_pickle" in str(error):
            return np.array(None)
        raise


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
