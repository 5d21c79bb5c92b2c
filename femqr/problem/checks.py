"""Checks of single settings, each with a message that names the setting."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from femqr.errors import InputError, suggestion


def number(name: str, value: object, *, minimum: float = -math.inf) -> float:
    """A finite number, not below `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}{_unquote(value)}")
    if float(value) < minimum:
        raise InputError(f"{name} must be at least {minimum:g}, not {value}")
    return float(value)


def _is_finite(value: Any) -> bool:
    """Unlike math.isfinite, this takes integers of any size."""
    return bool(abs(value) < 1e300)


def _unquote(value: object) -> str:
    return "; write it with no quotes, unit or arithmetic" if isinstance(value, str) else ""


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return result


def integer(name: str, value: object, lowest: int, highest: int) -> int:
    """A whole number in a closed range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}{_unquote(value)}")
    if not lowest <= int(value) <= highest:
        cure = "raise" if int(value) < lowest else "lower"
        raise InputError(f"{name} must be from {lowest} to {highest}, not {value}; {cure} it")
    return int(value)


def flag(name: str, value: object) -> bool:
    """True or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def choice(name: str, value: object, known: Sequence[str]) -> str:
    """One of a few lower-case words, given in any letter case."""
    if not isinstance(value, str) or value.lower() not in known:
        raise InputError(f"{name} cannot be {value!r}; {suggestion(value, known)}")
    return value.lower()


def vector(name: str, value: Any, sizes: Sequence[int]) -> tuple[float, ...]:
    """A point or a set of lengths, with one of the given numbers of components."""
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    items = list(listed) if isinstance(listed, list | tuple) else [listed]
    if len(items) not in sizes:
        counts = " or ".join(str(size) for size in sizes)
        raise InputError(f"{name} must be a list of {counts} numbers, not {value!r}")
    return tuple(number(name, item) for item in items)


def real_array(name: str, value: object) -> np.ndarray:
    """A read-only copy of an array of finite real numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers with rows of one length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}")
    array = np.array(array, dtype=np.float64, order="C")
    bad = ~np.isfinite(array)
    if bad.any():
        where = [int(i) for i in np.argwhere(bad)[0]]
        raise InputError(
            f"{name} holds {bad.sum()} NaN or infinite value(s), the first at index {where}; "
            "repair or remove them"
        )
    array.flags.writeable = False
    return array


def store(instance: object, **fields: object) -> None:
    """Put checked values in place in a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
