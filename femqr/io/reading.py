"""What all readers share: finding a file, and saying which file a fault is in."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from femqr.errors import InputError


class MissingKeyError(InputError):
    """A file cannot be read until a `key` is stated. `options` are values that it could have."""

    def __init__(self, message: str, key: str = "", options: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.key, self.options = key, options


@contextmanager
def naming(prefix: str) -> Iterator[None]:
    """Start the message of any InputError from the block with `prefix`."""
    try:
        yield
    except InputError as error:
        error.args = (f"{prefix} {error}".lstrip(),)
        raise


@contextmanager
def decoding(kind: str, cure: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("the file does not fit in memory; save only the part needed") from None
    except Exception as error:
        reason = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"the file is damaged or is not {kind} ({reason}); {cure}") from None


def as_path(value: object) -> Path:
    """The path that a user typed."""
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f'file must be a path in quotes, such as "data.npz", not {value!r}')
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path.expanduser raises on "~name")


@contextmanager
def opening(value: object) -> Iterator[Path]:
    """The path of a readable file, which any InputError from the block then names."""
    path = as_path(value)
    with naming(f"{path}:"):
        try:
            _check_readable(path)
        except OSError as error:
            raise InputError(
                f"the file cannot be read ({error.strerror}); check its path and permissions"
            ) from None
        yield path


def _check_readable(path: Path) -> None:
    if not path.exists():
        names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        nearest = get_close_matches(path.name, names, n=1, cutoff=0.75)
        cure = f"did you mean '{nearest[0]}'?" if nearest else "check the path"
        raise InputError(f"no such file; {cure}")
    if not path.is_file():
        raise InputError("this is a folder or a device; give the path of a file")
    with path.open("rb") as file:
        if not file.read(1):
            raise InputError("the file is empty; save or copy it again")
