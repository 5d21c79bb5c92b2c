"""k-Wave's conventions: binary sensor masks, and records that start late."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, find, numeric, scalar
from femqr.io.reading import MissingKeyError
from femqr.io.traces.stored import Request, StoredTimes
from femqr.problem import checks

MASK_ORDERS = ("column", "row")
_WHOSE_ORDER = (
    'MATLAB and the older kspaceFirstOrder2D and 3D of k-wave-python use "column", and the '
    'kspaceFirstOrder of k-wave-python 0.6.1 and later uses "row"'
)
_GRID_ORDER = (
    "is a binary mask, so k-Wave stored the traces in the row or column order of its grid, and "
    "not round a ring"
)


def binary_mask(arrays: Arrays, traces: str) -> str | None:
    """The name of a mask that marks as many points of k-Wave's grid as there are traces."""
    name = find(arrays, ["mask", "sensor_mask"], beside=traces)
    if name is None:
        return None
    shape, counts = arrays[name].shape, arrays[traces].shape
    if len(shape) <= 2 and min(shape, default=0) <= 3 and max(shape, default=0) in counts:
        return None  # coordinates, even if they are all 0 or 1
    mask = numeric(arrays, name)
    marked = np.count_nonzero(mask)
    return name if marked in counts and marked == np.count_nonzero(mask == 1) else None


def mask_points(
    arrays: Arrays, name: str, request: Request, path: Path
) -> tuple[np.ndarray, list[Diagnostic]]:
    """The marked points, in the order of the traces. k-Wave's grid is centred on the origin."""
    mask = numeric(arrays, name)
    mask = mask.ravel() if arrays[name].long_axes == 1 else mask
    order, pitch = request.mask_order, request.mask_pitch
    steps = [pitch or scalar(arrays, [f"d{axis}", "dx"]) for axis in "xyz"[: mask.ndim]]
    if None in steps or mask.ndim > 3:
        raise MissingKeyError(
            f"{name} {_GRID_ORDER}; add mask_pitch, the grid's dx. Or save dx beside it (and dy "
            'and dz, if they differ), or list the positions in that order with sensors = "s.csv"',
            "mask_pitch",
            [1],
        )
    by_row, by_column = np.argwhere(mask), np.argwhere(mask.T)[:, ::-1]
    said = [] if np.array_equal(by_row, by_column) else [_order_taken(name, order, path)]
    spacing = [checks.positive("the grid's spacing", step) for step in steps]
    indices = by_row if order == "row" else by_column
    return np.asarray((indices - np.array(mask.shape) // 2) * spacing), said


def _order_taken(name: str, order: str | None, path: Path) -> Diagnostic:
    """The wrong order mirrors a ring's image and fits as well, so the data cannot settle it."""
    taken = f"The sensors were taken from the binary mask {name} in {order or 'column'} order"
    if order:
        return note("file", f"{taken}, as mask_order says.")
    if path.suffix.lower() != ".mat":
        raise MissingKeyError(
            f"{name} is a binary mask, and the file does not say in which order its traces are; "
            f'add mask_order = "row" or mask_order = "column". {_WHOSE_ORDER}',
            "mask_order",
            MASK_ORDERS[::-1],
        )
    with path.open("rb") as file:
        by_python = re.search(rb"Platform: (posix|nt|CPython)\b", file.read(116))
    doubt = ", but Python wrote this file" if by_python else ""
    message = (
        f"{taken}, as is usual in a .mat file{doubt}. The wrong order mirrors or scrambles the "
        f"image, so state mask_order: {_WHOSE_ORDER}."
    )
    return (warning if by_python else note)("file", message)


def refuse_ring(arrays: Arrays, traces: str) -> None:
    """A ring would give the traces of a binary mask to the wrong sensors."""
    if name := binary_mask(arrays, traces):
        raise InputError(
            f"{name} {_GRID_ORDER}; remove ring, so that the mask places them. If you have "
            "reordered the traces, save them without the mask, or give sensors instead"
        )


def skipped_steps(arrays: Arrays, traces: str) -> int:
    """The time steps before the first sample."""
    index = scalar(arrays, ["record_start_index"], beside=traces)
    if index is not None and not (index >= 1 and index.is_integer()):
        raise InputError(f"record_start_index must be a whole number from 1, not {index:g}")
    return 0 if index is None else int(index) - 1


def recorded_times(times: StoredTimes, samples: int) -> StoredTimes:
    """k-Wave's t_array also lists the steps that were not recorded."""
    if times.listed is None or not times.skipped:
        return times
    if len(times.listed) > samples:
        return replace(times, listed=times.listed[times.skipped :])
    doubt = f"record_start_index is {times.skipped + 1}, but the times start at 0"
    return replace(times, doubt=doubt) if times.listed[0] == 0 else times
