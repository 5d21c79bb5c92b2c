"""Building and loading the C kernels, for the processor at hand."""

import ctypes
import os
import platform
import shlex
import subprocess
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import SetupError
from femqr.native.cache import cached, digest

_SOURCES = sorted(Path(__file__).parent.glob("*.[ch]"))
_FLAGS = ["-O2", "-ffp-contract=fast", "-fno-math-errno", "-ftree-vectorize", "-shared", "-fPIC"]
_MOST_ARGUMENTS = 12
LANES = 8  # of a vector, as in lanes.h


def call(name: str, *arguments: int | np.ndarray) -> None:
    """Run a kernel. Integers go as 64-bit, and arrays as pointers to their first elements."""
    bound(name, *arguments)()


def bound(name: str, *arguments: int | np.ndarray) -> Callable[[], None]:
    """A kernel with its arguments, for calling many times. It keeps the arrays alive."""
    converted = (
        a.ctypes.data_as(ctypes.c_void_p) if isinstance(a, np.ndarray) else ctypes.c_int64(a)
        for a in arguments
    )
    return partial(getattr(library(), name), *converted)


def fused(actions: Iterable[Callable[[], None]]) -> list[Callable[[], None]]:
    """The same actions, with each run of `bound` kernels as one."""
    joined: list[Any] = []
    for is_kernel, run in groupby(actions, lambda action: isinstance(action, partial)):
        parts: list[Any] = list(run)
        if is_kernel:
            rows = np.zeros((len(parts), 1 + _MOST_ARGUMENTS), np.int64)
            for row, part in zip(rows, parts, strict=True):
                words = (ctypes.cast(part.func, ctypes.c_void_p), *part.args)
                row[: len(words)] = [word.value or 0 for word in words]
            sequence = bound("in_sequence", len(rows), rows)
            vars(sequence)["kept_alive"], parts = parts, [sequence]
        joined += parts
    return joined


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """An array that starts on a cache line, as the kernels' vectors must."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    line = 64  # bytes
    raw = np.empty(size + line, np.uint8)
    start = -raw.ctypes.data % line
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(*shape: int) -> np.ndarray:
    """The same in single precision, filled with zeros."""
    zeros = aligned_empty(shape, np.float32)
    zeros[:] = 0
    return zeros


def in_lanes(frames: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays of one shape side by side, along a last axis of LANES. Spare lanes hold zeros."""
    together = aligned_zeros(*frames[0].shape, LANES)
    together[..., : len(frames)] = np.moveaxis(np.array(frames), 0, -1)
    return together


def from_lanes(together: np.ndarray, count: int) -> list[np.ndarray]:
    """The first so many frames of such an array."""
    return list(np.moveaxis(together[..., :count], -1, 0).copy())


@cache
def library() -> ctypes.CDLL:
    """The compiled kernels; the first call on a kind of processor compiles them."""
    key = digest(_FLAGS, _processor(), [source.read_bytes() for source in _SOURCES])
    return cached(f"kernels/{key}", _compile, lambda path: ctypes.CDLL(str(path)))


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    if not facts.exists():
        return platform.machine()
    with facts.open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")


def _compile(folder: Path) -> Path:
    path = folder / "kernels.so"
    compiler = shlex.split(os.environ.get("CC") or "cc")
    command = [*compiler, *_FLAGS, *(str(s) for s in _SOURCES if s.suffix == ".c"), "-o", str(path)]
    for tuning in (["-march=native"], []):
        try:
            run = subprocess.run([*command, *tuning], capture_output=True, text=True, check=False)
        except OSError as error:
            raise SetupError(f"no C compiler ({error}); install gcc, or set CC") from None
        if run.returncode == 0:
            return path
    raise SetupError(f"the C kernels did not compile; set CC to GCC or Clang:\n{run.stderr}")
