"""An array that stays in its file until a part of it is asked for."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from femqr.errors import InputError
from femqr.runtime.memory_limits import host_limit, process_limit

type Part = tuple[slice, ...]  # one slice for each axis, with a step of 1

LARGE = 2**23  # so many numbers take long enough to read that they are judged first
_BYTES_WHILE_READING = 32  # for each number: as stored, as a double, and two cleaned copies


@dataclass(frozen=True, eq=False)
class StoredArray:
    """The declared shape and type of an array, and the way to `fetch` any part of it.

    A link that leads nowhere stands as an array too, with the reason in `fault`. `settings`
    gives the single numbers and the texts that the file attaches to it, by name.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Part], np.ndarray]
    fault: str = ""
    settings: Callable[[], Mapping[str, float | str]] = dict

    @classmethod
    def of(cls, array: np.ndarray) -> Self:
        """An array that is already in memory."""
        return cls(array.shape, array.dtype, array.__getitem__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> int:
        """The number of axes that are longer than 1."""
        return sum(length > 1 for length in self.shape)

    def read(self, part: Part | None = None) -> np.ndarray:
        """The whole array, or a part of it."""
        part = (slice(None),) * len(self.shape) if part is None else part
        part = tuple(slice(*axis.indices(n)[:2]) for axis, n in zip(part, self.shape, strict=True))
        require_memory(count_of(part), "save only the part that is needed")
        return np.asarray(self.fetch(part))

    def transposed(self) -> "StoredArray":
        """The same with the order of its axes reversed."""
        return replace(self, shape=self.shape[::-1], fetch=lambda part: self.fetch(part[::-1]).T)


def count_of(part: Part) -> int:
    return math.prod(axis.stop - axis.start for axis in part)


def require_memory(count: int, cure: str) -> None:
    """Refuse to read more numbers than this process has room for. Each rank reads its own copy."""
    if count < LARGE:
        return
    ranks = os.environ.get("MPI_LOCALNRANKS") or os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", "")
    room = min(host_limit() / max(int(ranks) if ranks.isdecimal() else 1, 1), process_limit())
    if count * _BYTES_WHILE_READING > room:
        raise InputError(
            f"reading {count:.3g} numbers would need {count * _BYTES_WHILE_READING / 1e9:.3g} GB "
            f"of memory, and {room / 1e9:.3g} GB may be used; {cure}"
        )
