"""k-Wave's conventions: binary sensor masks, and records that start late."""

from dataclasses import replace

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, find, numeric, scalar
from femqr.io.traces.stored import StoredTimes
from femqr.problem import checks

_COLUMN_ORDER = (
    "is a binary mask, so k-Wave stored the traces in MATLAB's column order, as find(mask) lists "
    "the sensors, and not round a ring"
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


def mask_points(arrays: Arrays, name: str) -> np.ndarray:
    """The marked points, in the order of the traces. k-Wave's grid is centred on the origin."""
    mask = numeric(arrays, name)
    mask = mask.ravel() if arrays[name].long_axes == 1 else mask
    steps = [scalar(arrays, [f"d{axis}", "dx"]) for axis in "xyz"[: mask.ndim]]
    if None in steps or mask.ndim > 3:
        raise InputError(
            f"{name} {_COLUMN_ORDER}; save the grid's dx beside it (and dy and dz, if they "
            'differ), or list the positions in that order with sensors = "sensors.csv"'
        )
    indices = np.argwhere(mask.T)[:, ::-1]
    spacing = [checks.positive("the grid's spacing", step) for step in steps]
    return np.asarray((indices - np.array(mask.shape) // 2) * spacing)


def refuse_ring(arrays: Arrays, traces: str) -> None:
    """A ring would give the traces of a binary mask to the wrong sensors."""
    if name := binary_mask(arrays, traces):
        raise InputError(
            f"{name} {_COLUMN_ORDER}; remove ring, so that the mask places them. If you have "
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
